//! Wall-clock timings on the host: `cargo bench`, or `cargo bench -- blocks/` for one group.

mod blocks;
mod can;
mod control_modes;
mod ethercat;

criterion::criterion_group!(all, can::bench, blocks::bench, control_modes::bench, ethercat::bench);
criterion::criterion_main!(all);
