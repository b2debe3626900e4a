//! The default valve on CAN: frames, transfers, time jumps, bus errors, resets and power cycles.

mod firmware;

use std::sync::LazyLock;

use canopen_core::{
    Duration, ObjectDictionary,
    can::{CanId, ControllerState, Frame, client::SdoClient},
    od::Fieldbus,
};
use valves::{FullValve, Inputs};

use self::firmware::Firmware;
use crate::support::{
    board::Wiring,
    entries::{self, Catalogue},
    input::{Input, frame},
};

static ALL: LazyLock<Catalogue> = LazyLock::new(|| Catalogue::of::<FullValve>(|_| true));
static SERVICES: LazyLock<Catalogue> = LazyLock::new(|| {
    Catalogue::of::<FullValve>(|entry| {
        entry.is_writable() && matches!(entry.index(), ..0x1400 | 0x1C00..0x2000)
    })
});
static LONG: LazyLock<Catalogue> =
    LazyLock::new(|| Catalogue::of::<FullValve>(|entry| entry.capacity() > 4));
static MAPPABLE: LazyLock<Catalogue> = LazyLock::new(|| {
    Catalogue::of::<FullValve>(|entry| entry.is_rpdo_mappable() || entry.is_tpdo_mappable())
});

/// Settings of several steps, or with values that are hard to guess: index, sub-index and value.
const RECIPES: [&[(u16, u8, u32)]; 16] = [
    &[(0x6040, 0, 1), (0x6040, 0, 9), (0x6040, 0, 7)],
    &[(0x1010, 1, u32::from_le_bytes(*b"save"))],
    &[(0x1010, 2, u32::from_le_bytes(*b"save"))],
    &[(0x1011, 3, u32::from_le_bytes(*b"load"))],
    &[(0x1201, 1, 0x680), (0x1201, 2, 0x690)],
    &[(0x1016, 1, 0x0002_000A), (0x1028, 1, 0x82)],
    &[(0x100C, 0, 5), (0x100D, 0, 2)],
    &[(0x1019, 0, 3), (0x1006, 0, 1000), (0x1005, 0, 0x4000_0080)],
    &[(0x1006, 0, 1000), (0x1007, 0, 500)],
    &[(0x1012, 0, 0x8000_0100)],
    &[(0x1F51, 1, 0), (0x1F51, 1, 3)],
    &[(0x1F51, 1, 1)],
    &[(0x1017, 0, 10), (0x1015, 0, 50)],
    &[(0x1F80, 0, 8)],
    &[(0x1F51, 1, 0), (0x1F51, 1, 3), (0x1F50, 1, 0), (0x1F51, 1, 0), (0x1F51, 1, 1)],
    &[(0x1FA0, 1, 0x0163_0101), (0x1029, 1, 2)],
];

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let mut firmware = Firmware::power_up(Default::default());
    while input.has_more() {
        match input.below(40) {
            31 => firmware = Firmware::power_up(firmware.storage.store_mut().clone()),
            action => act(&mut firmware, action, input),
        }
    }
    entries::assert_sound(firmware.node.dictionary_mut());
    commission(&mut firmware);
}

fn act(firmware: &mut Firmware, action: u8, input: &mut Input) {
    match action {
        0..8 => _ = firmware.send(&any_frame(firmware, input)),
        8..12 => firmware.wait(input.span()),
        12..17 => download(firmware, input),
        17..19 => upload(firmware, input),
        19..22 => {
            for &(index, sub, value) in input.pick(&RECIPES) {
                set(firmware, index, sub, value);
            }
        }
        22..24 => remap(firmware, input),
        24..26 => _ = firmware.send(&frame("000#0100")),
        26 => firmware.board.inputs.disturb(input),
        27 => {
            use ControllerState::{BusOff, ErrorActive, ErrorPassive, ErrorWarning};
            match input.pick(&[
                Some(ErrorActive),
                Some(ErrorWarning),
                Some(ErrorPassive),
                Some(BusOff),
                None,
            ]) {
                Some(state) => firmware.node.handle_controller_state(firmware.now, state),
                None => firmware.node.handle_overrun(firmware.now),
            }
            firmware.wait(Duration::ZERO);
        }
        28 => firmware.storage.store_mut().fails ^= true,
        29 | 30 => hurry(firmware, input),
        32 => update(firmware, input),
        33 | 34 => multiplex(firmware, input),
        _ => {
            remap(firmware, input);
            exchange(firmware, input);
        }
    }
}

fn any_frame(firmware: &Firmware, input: &mut Input) -> Frame {
    let id = match input.below(16) {
        0..3 => {
            let command = [input.pick(&[1, 2, 0x80, 0x81, 0x82, 0]), input.below(3)];
            return Frame::new(CanId::standard(0), &command).unwrap();
        }
        3..6 => {
            let entry = catalogue(input).pick(input);
            let ([low, high], mut data) = (entry.index().to_le_bytes(), [input.byte(); 8]);
            data[1..4].copy_from_slice(&[low, high, entry.sub_index()]);
            let number = (input.number() as u32).to_le_bytes();
            data[4..].copy_from_slice(&input.pick(&[number, *b"save"]));
            let id = input.pick(&[
                firmware.id(0x600),
                firmware.id(0x600),
                CanId::standard(0x680),
                firmware.id(0x200),
            ]);
            return Frame::new(id, &data).unwrap();
        }
        6..8 => firmware.id(0x600),
        8 => {
            let request = [
                input.pick(&[4, 4, 0x11, 0x13, 0x15, 0x17]),
                input.pick(&[1, 0, 2, 255]),
                input.below(4),
                0,
                0,
                0,
                0,
                0,
            ];
            return Frame::new(CanId::standard(0x7E5), &request).unwrap();
        }
        9 => {
            return frame(input.pick(&[
                "080#",
                "080#01",
                "702#05",
                "702#00",
                "701#R",
                "100#000000000000",
                "082#0010010000000000",
                "201#0700",
            ]));
        }
        10..12 => firmware.id(input.pick(&[0x200, 0x300, 0x400, 0x500, 0x180, 0x280, 0x700])),
        12..15 => CanId::standard(input.pick(&[0x80, 0x702, 0x7E5, 0x100, 0x82, 0x680])),
        _ => CanId::from_cob_id(input.number() as u32),
    };
    input.frame(id)
}

fn catalogue(input: &mut Input) -> &'static Catalogue {
    input.pick(&[&*ALL, &*SERVICES, &*LONG, &*MAPPABLE])
}

/// A client, and after how many frames it walks away.
fn client(firmware: &mut Firmware, input: &mut Input) -> (SdoClient, u16) {
    firmware.abort_transfer();
    let client = match input.below(8) {
        7 => SdoClient::from_can_ids(CanId::standard(0x680), CanId::standard(0x690)),
        _ => firmware.client(),
    };
    (client.with_block_size(input.byte()), input.pick(&[u16::MAX, u16::MAX, u16::MAX, 1, 2, 5]))
}

fn download(firmware: &mut Firmware, input: &mut Input) {
    let ((client, frames), mode) = (client(firmware, input), input.sdo_mode());
    for &entry in catalogue(input).run(input) {
        let value = entries::value(input, entry);
        let mut download = client.download(entry.index(), entry.sub_index(), &value, mode);
        let outcome = firmware.run(&mut download, frames);
        if entry.index() == 0x2F00 && outcome == Some(Ok(())) && frames == u16::MAX {
            assert_eq!(entries::read(firmware.node.dictionary_mut(), entry), Ok(value));
        }
    }
}

fn upload(firmware: &mut Firmware, input: &mut Input) {
    let ((client, frames), entry) = (client(firmware, input), catalogue(input).pick(input));
    let mut upload = client.upload(
        entry.index(),
        entry.sub_index(),
        heapless::Vec::<u8, 4096>::new(),
        input.sdo_mode(),
    );
    if firmware.run(&mut upload, frames) == Some(Ok(())) && entry.is_writable() {
        assert!(entry.is_on(Fieldbus::Can));
        let held = entries::read(firmware.node.dictionary_mut(), entry);
        assert!(
            entry.data_type().size().is_some() || held.as_deref() == Ok(&upload.into_sink()[..])
        );
    }
}

fn set(firmware: &mut Firmware, index: u16, sub: u8, value: u32) {
    let size = FullValve::TABLE.entry(index, sub).map_or(4, |entry| entry.capacity()).min(4);
    firmware.write(index, sub, &value.to_le_bytes()[..size as usize]);
}

/// The procedure of CiA 301 for changing a PDO.
fn remap(firmware: &mut Firmware, input: &mut Input) {
    let (number, (first, function)) =
        (u16::from(input.below(4)), input.pick(&[(0x1400, 0x200), (0x1800, 0x180)]));
    let (index, id) = (first + number, firmware.id(function + 0x100 * number).cob_id());
    set(firmware, index, 1, id | 1 << 31);
    set(firmware, index, 2, input.pick(&[255, 254, 0, 1, 2, 240, 252, 253]));
    for sub in [3, 5, 6] {
        set(firmware, index, sub, input.below(4).into());
    }
    set(firmware, index + 0x200, 0, 0);
    let count = input.below(5);
    for sub in 1..=count {
        let entry = MAPPABLE.pick(input);
        let whole = u32::from(entry.index()) << 16 | u32::from(entry.sub_index()) << 8;
        let bits = 8 * entry.capacity().min(8);
        set(
            firmware,
            index + 0x200,
            sub,
            input.pick(&[whole | bits, whole | bits, whole | 1, 0x0005_0008, 0x0001_0001]),
        );
    }
    // 254 and 255 make it a multiplexed PDO.
    set(firmware, index + 0x200, 0, input.pick(&[count, count, count, 254, 255]).into());
    set(firmware, index, 1, id);
}

/// A few cycles of SYNC and process data.
fn exchange(firmware: &mut Firmware, input: &mut Input) {
    firmware.send(&frame("000#0100"));
    for counter in 1..=input.below(4) {
        let id = firmware.id(input.pick(&[0x200, 0x300, 0x400, 0x500, 0x180, 0x280]));
        firmware.send(&input.frame(id));
        firmware.send(
            &Frame::new(CanId::standard(0x80), &[counter][..input.pick(&[0, 0, 1])]).unwrap(),
        );
        firmware.wait(Duration::from_micros(input.pick(&[100, 1000, 4000])));
    }
}

/// Makes the first RPDO and TPDO multiplexed, and uses them.
fn multiplex(firmware: &mut Firmware, input: &mut Input) {
    let (mode, entry) = (input.pick(&[254, 255]), MAPPABLE.pick(input));
    for (index, function) in [(0x1400, 0x200), (0x1800, 0x180)] {
        let id = firmware.id(function).cob_id();
        for (index, sub, value) in
            [(index, 1, id | 1 << 31), (index + 0x200, 0, mode), (index, 1, id)]
        {
            set(firmware, index, sub, value);
        }
    }
    let ([low, high], sub) = (entry.index().to_le_bytes(), entry.sub_index());
    firmware.write(0x1FA0, 1, &[sub, low, high, input.below(3)]);
    firmware.write(
        0x1FD0,
        1,
        &[2, input.pick(&[sub, 0]), low, high, input.byte(), low, high, input.byte()],
    );
    firmware.send(&frame("000#0100"));
    let data =
        [[input.pick(&[0x80, 0x81, 2]), low, high, sub], (input.number() as u32).to_le_bytes()];
    firmware.send(&Frame::new(firmware.id(0x200), data.as_flattened()).unwrap());
    _ = firmware.node.send_source_mpdo(1, entry.index(), sub);
    _ = firmware.node.send_destination_mpdo(1, None, entry.index(), sub);
    firmware.settle();
}

fn update(firmware: &mut Firmware, input: &mut Input) {
    let (client, frames) = client(firmware, input);
    [0, 3].into_iter().for_each(|command| set(firmware, 0x1F51, 1, command));
    firmware.run(&mut client.download(0x1F50, 1, input.filler(1100), input.sdo_mode()), frames);
}

/// Frames and time that come faster than the main loop works them off.
fn hurry(firmware: &mut Firmware, input: &mut Input) {
    firmware.rules = None;
    for _ in 0..input.below(12) {
        match input.below(8) {
            0..4 => firmware.receive(&any_frame(firmware, input)),
            4 => {
                firmware.now += input.span();
                firmware.node.handle_timeout(firmware.now);
            }
            5 => _ = firmware.node.poll_transmit(firmware.now),
            _ => (0..input.byte())
                .for_each(|_| _ = firmware.node.poll_storage(&mut firmware.storage)),
        }
    }
    firmware.settle();
    firmware.abort_transfer();
}

/// Starts as a master does that knows nothing of the past, and moves the spool.
fn commission(firmware: &mut Firmware) {
    (firmware.board.inputs, firmware.storage.store_mut().fails) = (Inputs::healthy(), false);
    firmware.node.handle_controller_state(firmware.now, ControllerState::ErrorActive);
    if firmware.may_be_silent {
        (0..2).for_each(|_| firmware.wait(Duration::from_millis(u16::MAX.into())));
    }
    for lss in ["7E5#0401000000000000", "7E5#1101000000000000", "7E5#0400000000000000"] {
        firmware.send(&frame(lss));
    }
    assert!(firmware.send(&frame("000#8100")).contains(&frame("701#00")), "no boot-up");
    firmware.may_be_silent = false;
    if !firmware.storage.store_mut().set.is_empty() {
        assert_eq!(firmware.write(0x1011, 1, b"load"), Some(Ok(())));
        firmware.send(&frame("000#8101"));
    }
    assert!(!firmware.board.coils.powered);
    firmware.send(&frame("000#0101"));
    let sent = firmware.send(&frame("301#07000020"));
    assert!(
        sent.contains(&frame("181#0F00")),
        "{sent:?} from {:?}",
        firmware.node.dictionary().device
    );
    assert!(firmware.board.coils.coil_a > 0);
}
