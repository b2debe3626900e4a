//! The seven operations of a CAN node.

use std::time::Instant;

use benches::{
    Stack,
    operations::{Operation, Workload},
    ours::{Ours, Usual},
    zencan::Zencan,
};
use criterion::Criterion;

pub fn bench(criterion: &mut Criterion) {
    bench_stack::<Ours<Usual>>(criterion, "can");
    bench_stack::<Zencan>(criterion, "zencan");
}

fn bench_stack<S: Stack + Default>(criterion: &mut Criterion, group: &str) {
    let (mut group, mut workload) = (criterion.benchmark_group(group), Workload::new(S::default()));
    for (operation, name) in Operation::ALL {
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|times| {
                let start = Instant::now();
                workload.run(operation, times);
                start.elapsed()
            });
        });
    }
}
