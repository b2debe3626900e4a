//! `count STACK OPERATION TIMES` repeats one operation, for callgrind to count.

use benches::{
    Stack,
    operations::{Operation, Workload},
    ours::{ManyEntries, ManyPdos, Ours, Usual},
    zencan::Zencan,
};

fn run<S: Stack + Default>(operation: Operation, times: u64) {
    Workload::new(S::default()).run(operation, times);
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [stack, operation, times] = &arguments[..] else {
        return Err("usage: count ours|zencan|many_entries|many_pdos OPERATION TIMES".into());
    };
    let run = match stack.as_str() {
        "ours" => run::<Ours<Usual>>,
        "zencan" => run::<Zencan>,
        "many_entries" => run::<Ours<ManyEntries>>,
        "many_pdos" => run::<Ours<ManyPdos>>,
        _ => return Err(format!("no stack `{stack}`").into()),
    };
    run(operation.parse()?, times.parse()?);
    Ok(())
}
