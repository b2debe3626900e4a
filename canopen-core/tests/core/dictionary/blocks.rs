use canopen_core::{
    AbortCode, ObjectBlock, ObjectDictionary, ObjectValue,
    od::{Access, Area, Fieldbus, Quantity, Written},
};

#[derive(ObjectBlock)]
struct Ramp<W: ObjectValue> {
    #[od(offset = 0, rw, persist, range = 0..=6, name = "type")]
    kind: i8,
    #[od(offset = 1, rw, persist, default = 100, name = "time")]
    time: Quantity<W>,
    #[od(written)]
    written: Written,
}

#[derive(ObjectBlock)]
struct Axis {
    #[od(index = 0x6300, rw, rpdo)]
    setpoint: i16,
    #[od(flatten, base = 0x6330, name = "ramp", with(0x6330, default = 1))]
    spool: Ramp<u16>,
    #[od(flatten, base = 0x63B0, name = "pressure ramp")]
    pressure: Ramp<u32>,
    #[od(written)]
    written: Written,
}

#[derive(ObjectDictionary)]
struct Product {
    #[od(flatten, base = 0x800, name = "B", omit(0x6BB0, 0x6BB1:2..=3))]
    #[od(with(0x6B30, default = 2, range = 1..=2), with(0x6B31, ro, persist = false, name = "fixed time"))]
    second: Axis,
    #[od(flatten, name = "A", autosave)]
    first: Axis,
    #[od(flatten, base = 0x3000, stride = 0x10, name = "Step", can_only)]
    steps: [Ramp<u8>; 3],
    #[od(index = 0x4000, rw, default = 1)]
    set_number: u8,
    #[od(flatten, base = 0x4010, select = set_number, first = 1)]
    sets: [Ramp<u16>; 4],
}

#[test]
fn mounted_blocks_are_sorted_by_index() {
    let indices: Vec<_> = Product::TABLE.objects().map(|object| object.index()).collect();
    let steps = [0x3000, 0x3001, 0x3010, 0x3011, 0x3020, 0x3021, 0x4000, 0x4010, 0x4011];
    assert_eq!(
        indices,
        [&steps[..], &[0x6300, 0x6330, 0x6331, 0x63B0, 0x63B1, 0x6B00, 0x6B30, 0x6B31, 0x6BB1]]
            .concat()
    );
    assert_eq!(Product::TABLE.objects_from(0x6301).next().unwrap().index(), 0x6330);
}

#[test]
fn each_index_reaches_its_own_copy() {
    let mut od = Product::new();
    od.write(0x6331, 1, 1u16).unwrap();
    od.write(0x6BB1, 1, 2u32).unwrap();
    od.write(0x3011, 1, 3u8).unwrap();
    assert_eq!((od.first.spool.time.value, od.second.spool.time.value), (1, 100));
    assert_eq!((od.first.pressure.time.value, od.second.pressure.time.value), (100, 2));
    assert_eq!(od.steps.each_ref().map(|step| step.time.value), [100, 3, 100]);
}

#[test]
fn the_outer_mount_has_the_last_word() {
    let mut od = Product::new();
    let entry = |index, sub| Product::TABLE.entry(index, sub).unwrap();
    assert_eq!((od.first.pressure.kind, od.first.spool.kind, od.second.spool.kind), (0, 1, 2));
    assert_eq!(
        (od.write(0x6330, 0, 0i8), od.write(0x6B30, 0, 0i8)),
        (Ok(()), Err(AbortCode::VALUE_TOO_LOW))
    );
    assert_eq!(
        (entry(0x6B31, 1).access(), entry(0x6B31, 1).is_persistent()),
        (Access::ReadOnly, false)
    );
    assert_eq!(
        (od.read(0x6BB1, 0), od.read::<u8>(0x6BB1, 2)),
        (Ok(1u8), Err(AbortCode::NO_SUB_INDEX))
    );
    assert_eq!(
        [(0x6331, 1), (0x6331, 2), (0x6300, 0), (0x6B30, 0)]
            .map(|(i, s)| entry(i, s).is_autosaved()),
        [true, false, false, false]
    );
    assert!(Product::TABLE.entry_on(Fieldbus::Can, 0x3011, 1).is_ok());
    assert_eq!(
        Product::TABLE.entry_on(Fieldbus::EtherCat, 0x3011, 1).err(),
        Some(AbortCode::NO_OBJECT)
    );
}

#[test]
fn names_say_where_a_block_is_mounted() {
    let name = |index| Product::NAMES.object(Product::TABLE.object(index).unwrap()).to_string();
    assert_eq!(
        [0x63B1, 0x6B31, 0x3020, 0x4000].map(name),
        ["A pressure ramp time", "B ramp fixed time", "Step 3 type", "Set number"]
    );
}

#[test]
fn a_single_bank_is_reset_wherever_its_selector_points() {
    #[derive(ObjectDictionary)]
    struct Single {
        #[od(flatten, base = 0x4010, select = set_number, first = 1)]
        sets: [Ramp<u16>; 1],
        #[od(index = 0x4020, rw, default = 1)]
        set_number: u8,
    }

    let mut od = Single::new();
    assert_eq!(od.read(0x4011, 1), Ok(100u16));
    od.write(0x4011, 1, 7u16).unwrap();
    od.write(0x4020, 0, 2u8).unwrap();
    od.reset(Area::All, 0);
    assert_eq!(od.read(0x4011, 1), Ok(100u16));
    assert_eq!(
        [0x4010, 0x4020].map(|index| Single::TABLE.entry(index, 0).unwrap().banks()),
        [1; 2]
    );
}

#[test]
fn a_selector_picks_the_bank_and_a_reset_covers_all() {
    let mut od = Product::new();
    od.write(0x4000, 0, 4u8).unwrap();
    od.write(0x4011, 1, 44u16).unwrap();
    let entry = Product::TABLE.entry(0x4011, 1).unwrap();
    entry.in_bank(1).write_raw(&mut od, 22).unwrap();
    assert_eq!(
        (entry.banks(), od.sets.each_ref().map(|set| set.time.value)),
        (4, [100, 22, 100, 44])
    );
    for beyond in [0u8, 5] {
        od.set_number = beyond;
        assert_eq!(od.write(0x4011, 1, 1u16), Err(AbortCode::NO_DATA));
    }
    od.reset(Area::All, 1);
    assert_eq!(od.sets.each_ref().map(|set| set.time.value), [100; 4]);
}

#[test]
fn a_write_is_noted_in_the_blocks_around_it_alone() {
    let take = |od: &mut Product| {
        let Axis { written, spool, pressure, .. } = &mut od.first;
        [written, &mut spool.written, &mut pressure.written, &mut od.second.written]
            .map(Written::take_parameters)
    };
    let mut od = Product::new();
    assert_eq!(take(&mut od), [true; 4]);
    od.first.written.take_process_data();
    od.read::<i8>(0x6330, 0).unwrap();
    od.write(0x6330, 0, 7i8).unwrap_err();
    od.write(0x6300, 0, 1i16).unwrap();
    assert_eq!((take(&mut od), od.first.written.take_process_data()), ([false; 4], true));
    od.write(0x6330, 0, 3i8).unwrap();
    assert_eq!(
        (take(&mut od), od.first.written.take_process_data()),
        ([true, true, false, false], false)
    );
}

#[test]
fn omitting_the_last_sub_index_also_drops_the_gap_before_it() {
    #[derive(ObjectDictionary)]
    struct Device {
        #[od(flatten, omit(0x1400:5))]
        communication: canopen_core::can::Communication<1, 0>,
    }
    assert_eq!(Device::new().read(0x1400, 0), Ok(2_u8));
}

#[test]
fn an_outer_default_for_an_object_beats_an_inner_one_for_its_value() {
    #[derive(ObjectBlock)]
    struct Inner {
        #[od(flatten, base = 0x10, with(0x11:1, default = 5))]
        ramp: Ramp<u16>,
    }
    #[derive(ObjectDictionary)]
    struct Device {
        #[od(flatten, base = 0x2000)]
        untouched: Inner,
        #[od(flatten, base = 0x2100, with(0x2111, default = 9))]
        patched: Inner,
    }
    let od = Device::new();
    assert_eq!((od.untouched.ramp.time.value, od.patched.ramp.time.value), (5, 9));
}
