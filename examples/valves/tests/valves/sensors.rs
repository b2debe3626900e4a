//! The sensor interfaces against the true values of the simulation.

use crate::stand::{Stand, assert_near, millimetres};

fn connect(stand: &mut Stand, base: u16, interface: u8, kind: i8) {
    stand.set(base + 1, 0, interface);
    stand.set(base + 2, 0, kind);
}

#[test]
fn every_type_of_position_sensor_closes_the_loop() {
    // The incremental encoder starts at its zero shift, 50 mm short of the truth.
    for (interface, kind, offset) in
        [(4, 65, 0), (4, 66, 0), (4, 69, 0), (5, 64, 50), (6, 67, 0), (7, 68, 0)]
    {
        let mut stand = Stand::in_mode(9);
        stand.rig().sensors.ssi.gray = kind == 66;
        connect(&mut stand, 0x6200, interface, kind);
        stand.set(0x6602, 0, interface);
        stand.set(0x6600, 1, 130_000);
        stand.command(7);
        stand.run(600);
        assert_near(millimetres(stand.rig()), 130 + offset, 0.1);
        assert_eq!(stand.get::<i32>(0x6204, 1), stand.get::<i32>(0x620F + u16::from(interface), 1));
    }
}

#[test]
fn the_interface_number_selects_parameters_and_value() {
    let mut stand = Stand::new();
    connect(&mut stand, 0x6100, 8, 2);
    connect(&mut stand, 0x6100, 6, 67);
    stand.run(1);
    // The pump's 210 bar in tenths, and 100 mm in tenths.
    for (interface, kind, value, unit) in
        [(8, 2_i8, 2100, 0x4E_u8), (6, 67, 1000, 0x01), (3, 0, 0, 0)]
    {
        stand.set(0x6101, 0, interface);
        assert_eq!((stand.get(0x6102, 0), stand.get(0x6104, 2)), (kind, unit));
        assert_near(stand.get::<i16>(0x6104, 1), value, 1);
    }
    assert_eq!(stand.get::<u8>(0x6100, 0), 8);
}

#[test]
fn resolution_sign_and_offset_count_with_their_prefixes() {
    let mut stand = Stand::new();
    stand.set(0x6201, 0, 4);
    [(0x6240, 1, 500), (0x6240, 3, -9), (0x6203, 0, -1), (0x6241, 1, 1), (0x6241, 3, 0)]
        .into_iter()
        .for_each(|(index, sub, value)| stand.set(index, sub, value));
    stand.run(1);
    assert_eq!(stand.get::<i32>(0x6601, 1), 1_000_000 - 110_000 / 2);
}

#[test]
fn the_load_pressure_weighs_the_chambers_by_their_areas() {
    let mut stand = Stand::new();
    stand.set(0x6201, 0, 3);
    for (area, load) in [(2099, 0), (1049, 52_500), (0, 105_000)] {
        stand.set(0x6222, 1, area);
        stand.steps(1);
        assert_near(stand.get::<i32>(0x6581, 1), load, 150);
    }
}
