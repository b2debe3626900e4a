//! The SubDevice, together with the software controller and the master that drive it.

use std::hint::black_box;

use benches::ours::Usual;
use canopen_core::ObjectDictionary;
use criterion::Criterion;
use fieldbus_ethercat_coe::{AlState, SubDevice, software::Bench};

pub fn bench(criterion: &mut Criterion) {
    let mut bench = Bench::new(SubDevice::new(Usual::new())).expect("an SII image");
    bench.go_to(AlState::Operational).expect("the way to OP");
    let mut group = criterion.benchmark_group("ethercat");
    group.bench_function("process_cycle", |bencher| {
        bencher.iter(|| {
            let mut inputs = [0; 6];
            bench
                .exchange(black_box(&[0x0F, 0, 0x34, 0x12, 0xFE, 0xFF]), &mut inputs)
                .expect("a cycle");
            assert_eq!(inputs, [0x0F, 0, 0x22, 0x11, 0xFD, 0xFF]);
        });
    });
    group.bench_function("sdo_upload", |bencher| {
        bencher.iter(|| assert_eq!(bench.read(black_box(0x6041), 0), Ok(0x0Fu16)));
    });
    group.bench_function("sdo_download", |bencher| {
        bencher.iter(|| assert_eq!(bench.write(black_box(0x6300), 1, 0x5678i16), Ok(())));
    });
}
