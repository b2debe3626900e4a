//! LSS against scripted devices.

use std::{thread, time::Duration};

use canopen_host::bus::{Bus, BusEvent, ListenBus};

use crate::valvectl;

#[test]
fn two_devices_with_one_address_are_left_alone() {
    let mut devices = ListenBus::bind("127.0.0.1:0").unwrap();
    let command =
        format!("--bus slcan:{} --timeout 10s lss node-id 5 --address 1:2:3:0", devices.address());
    let command = thread::spawn(move || valvectl(&command.split(' ').collect::<Vec<_>>()));

    let mut specifiers = Vec::new();
    while !command.is_finished() {
        let event = devices.receive(Duration::from_millis(10)).unwrap();
        let Some(BusEvent::Frame(request)) = event else { continue };
        specifiers.push(request.data()[0]);
        let answers = match request.data()[0] {
            0x43 => ["7E4#4400000000000000"; 2],
            0x5E => ["7E4#5E01000000000000", "7E4#5E0A000000000000"],
            _ => continue,
        };
        answers.iter().for_each(|answer| devices.send(&answer.parse().unwrap()).unwrap());
    }

    let (code, _, errors) = command.join().unwrap();
    assert!(code == 2 && errors.contains("several devices have the address"), "{code}: {errors}");
    assert!(!specifiers.contains(&0x11), "a node-ID was configured");
}
