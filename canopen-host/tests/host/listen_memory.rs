//! The memory of a `listen` bus under clients that misbehave.

#![cfg(target_os = "linux")]

use std::{env, fs, io::Write, net::TcpStream, process::Command};

use canopen_host::bus::{Bus, ListenBus, SlcanBus};

use crate::bus::{frame, next};

const NAME: &str = "listen_memory::a_hundred_deaf_clients_and_an_endless_line_take_bounded_memory";

fn peak_kib() -> usize {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_hundred_deaf_clients_and_an_endless_line_take_bounded_memory() {
    // In a process of its own, so that other tests do not count.
    if env::var_os("MEASURE_ALONE").is_none() {
        let mut alone = Command::new(env::current_exe().unwrap());
        let output = alone.args(["--exact", NAME]).env("MEASURE_ALONE", "1").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        return assert!(report.contains("ok. 1 passed"), "{report}");
    }

    let before = peak_kib();
    let mut hub = ListenBus::bind("127.0.0.1:0").unwrap();
    let mut attentive = SlcanBus::connect(&hub.address().to_string()).unwrap();
    let mut deaf: Vec<_> = (0..100).map(|_| TcpStream::connect(hub.address()).unwrap()).collect();

    // 80 MB are offered to the deaf, and the line grows to 15 MB.
    let longest = frame("1FFFFFFF#0011223344556677");
    for _ in 0..30 {
        deaf[0].write_all(&[b'7'; 500_000]).unwrap();
        (0..1000).for_each(|_| hub.send(&longest).unwrap());
        (0..1000).for_each(|_| assert_eq!(next(&mut attentive), longest));
    }
    deaf[0].write_all(b"\rt0800\r").unwrap();
    assert_eq!(next(&mut hub), frame("080#"));

    let growth = peak_kib() - before;
    assert!(growth < 16 * 1024, "grew by {growth} KiB");
}
