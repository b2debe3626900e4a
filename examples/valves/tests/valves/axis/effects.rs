//! Every writable object changes what the valve does.
//!
//! Each entry is changed in a scene where it matters, and the valve's outputs, status and frames
//! must then differ from those of the unchanged scene. Of a long array one element is tried.
//! 0x1000 to 0x1FFF are the library's, and have their tests there.

use canopen_core::{
    ObjectDictionary,
    can::LocalBus,
    od::{DataType, Entry},
};
use cia408::objects::axis::AnalogSignal;
use hydraulics::SensorFault;
use valves::AxisValve;

use super::{Axis, Settings};

/// The user's labels, and objects with one legal value.
const ONLY_READ_BACK: &[u16] = &[0x0009, 0x6051, 0x6053, 0x6056, 0x401A, 0x5620];
/// Reports that a master may reset, selectors, and commands. The other modules try them.
const TRIED_ELSEWHERE: &[u16] = &[0x2809, 0x2833, 0x2834, 0x3012, 0x5611, 0x5618, 0x6201];
/// The first digital output acknowledges the enable input on this valve. See `connectors`.
const FIRST_DIGITAL_SETPOINT: (u16, u8) = (0x5E42, 1);

/// What happens to the valve beside the setpoints.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Plot {
    Plain,
    PowerCut,
    BrokenCables,
    /// An incremental encoder with its mark just ahead.
    Mark,
    Reference,
    Log,
    /// Frames come on the local bus.
    LocalTraffic,
    /// An expression shows on the second digital output whether this entry is zero.
    Expression(u16, u8),
}

#[derive(Clone, Debug, PartialEq)]
struct Scene {
    mode: i8,
    settings: Vec<(u16, u8, f64)>,
    plot: Plot,
}

const fn pointer(to: u32) -> f64 {
    to as f64
}

#[rustfmt::skip]
fn scene(index: u16, sub: u8) -> Scene {
    use Plot::*;
    let (base, offset) = (index & !0x7F, index & 0x7F);
    let ramp: Settings = &[(base + 0x30, 0, 3.0), (base + 0x32, 1, 50.0), (base + 0x33, 1, 50.0), (base + 0x35, 1, 20.0), (base + 0x36, 1, 20.0)];
    let own_pdo = if index == 0x5B03 { 0 } else { index & 3 };
    let (mode, settings, plot): (i8, Settings, Plot) = match index {
        0x0002..=0x0008 | 0x290B..=0x2910 => (2, &[(0x2909, 1, 1.0), (0x290C, 1, 0.0), (0x290D, 1, 0.0)], Expression(index, sub)),
        0x2901..=0x2908 => (2, &[(0x2909, (index - 0x2900) as u8, 1.0)], Plain),
        0x2909 => (2, &[], Expression(0x290C, 1)),
        0x200F | 0x3002 | 0x3003 | 0x4042 | 0x4043 | 0x5B00 | 0x5B01 => (2, &[], PowerCut),
        0x403F => (2, &[(0x604F, 0, 1.0)], PowerCut),
        0x4040 => (2, &[(0x604F, 0, 1.0)], Plain),
        0x2830 | 0x3217 | 0x3227 | 0x3228 | 0x3252 => (2, &[], BrokenCables),
        0x3250 | 0x3251 => (2, &[(0x3200, 0, 5.0), (0x3251, 0, 4.0), (0x3250, 0, 13.0)], Plain),
        0x3100..=0x3108 => (2, &[(0x3100, 0, 5.0), (0x3104, 0, 3000.0), (0x3320, 0, pointer(0x3101_0010))], Plain),
        0x3180 => (2, &[(0x3184, 1, 1.0)], Plain),
        0x3182..=0x318D => (2, &[
            (0x3184, 1, 1.0), (0x3184, 2, 1.0), (0x3184, 3, 1.0), (0x3184, 4, 1.0), (0x3185, 3, pointer(0x3301_0010)),
            (0x3189, 0, pointer(0x6301_0110)), (0x318C, 0, 500.0), (0x3188, 0, 2.0),
        ], Log),
        0x3200 | 0x3208 => (5, &[(0x6042, 0, 2.0)], Plain),
        0x3210 | 0x3218 | 0x3220 => (2, &[(0x3240, 0, pointer((index as u32 + 4) << 16 | 16))], Plain),
        0x3260..=0x3265 => (4, &[], Plain),
        0x4348..=0x434A => (2, &[(0x6346, 0, -1.0), (0x6342, 0, 0.0), (0x6320, 1, 128.0), (0x6321, 1, -128.0)], Plain),
        0x4032 | 0x6202 | 0x6203 | 0x6220..=0x6225 => (4, &[(0x6201, 0, 1.0)], Plain),
        0x6228..=0x622D => (4, &[(0x6201, 0, 1.0), (0x6202, 0, 5.0)], Plain),
        0x6230..=0x6234 => (9, &[(0x6202, 0, 67.0), (0x4032, 0, pointer(0x3224_0010)), (0x6234, 1, 16384.0), (0x6231, 1, 5e5)], Plain),
        0x6240..=0x6243 | 0x5613 | 0x5619 | 0x561F | 0x5621 => (9, &[], Plain),
        0x5610 | 0x5612 => (9, &[(0x5610, 0, 1.0), (0x5700, 0, 0.0)], Mark),
        0x5614 | 0x5617 | 0x561A | 0x561B => (9, &[(0x5614, 0, 1e5), (0x5617, 0, 1.0), (0x6042, 0, 4.0)], Reference),
        0x4230 | 0x4231 | 0x5509 | 0x5510 => (9, &[(0x3330, 0, pointer(0x290C_0110)), (0x5700, 0, 0.0), (0x4230, 1, 9e4), (0x4231, 1, 11e4)], Plain),
        0x5523..=0x5526 => (7, &[(0x5520, 0, pointer(0x290C_0110))], Plain),
        0x5542 => (7, &[(0x5545, 1, 0.0)], Plain),
        0x5514..=0x553C | 0x5540..=0x5553 | 0x6500..=0x6555 => (7, &[
            (0x5522, 1, 1.0), (0x5516, 1, 2e4), (0x5514, 1, 0.01), (0x5529, 1, -1e-5), (0x6551, 0, 1.0), (0x6552, 0, 2.0),
            (0x6554, 0, 2e4), (0x6555, 0, -2e4),
        ], Plain),
        0x5829 | 0x5830 | 0x6602 => (9, &[(0x5829, 0, 0.001), (0x5830, 0, 4.0), (0x6602, 2, 1.0), (0x6602, 3, 2.0), (0x6602, 4, 3.0)], Plain),
        0x5F21 => (9, &[], Plain),
        0x5F30 => (8, &[], Plain),
        0x5703 => (9, &[(0x5703, 0, 1e4)], Plain),
        0x5700 | 0x5702 | 0x585C | 0x6614 => (9, &[(0x6614, 1, 100_010.0), (0x5702, 0, 5e7)], Plain),
        0x3330 | 0x5501..=0x5513 | 0x553F | 0x582A | 0x6600..=0x6655 => (9, &[
            (0x5700, 0, 0.0), (0x5501, 2, 0.3), (0x5502, 1, 1e-3), (0x5504, 1, 20.0), (0x5504, 2, 30.0), (0x5505, 1, 700.0),
            (0x5506, 1, 1e-3), (0x550B, 1, -1e-3), (0x6651, 0, 1.0), (0x6652, 0, 2.0), (0x6614, 1, 1e5),
        ], Plain),
        0x570C..=0x5711 => (9, &[(0x570C, 1, 20.0), (0x570C, 2, 20.0), (0x570D, 0, 3000.0)], Plain),
        0x5204 => (14, &[(0x6394, 1, 16000.0), (0x63A2, 0, pointer(0x0001_0010))], Plain),
        0x5217 => (13, &[(0x5205, 0, 1.0)], Plain),
        0x231C => (13, &[(0x2330, 0, 0.0)], Plain),
        0x2330 | 0x5202..=0x5314 => (13, &[(0x5224, 0, 0.1)], Plain),
        0x230F | 0x585D..=0x585F => (8, &[(0x2350, 0, 1.0), (0x2304, 1, 1.0), (0x230F, 1, 2.0), (0x585F, 0, 63.0), (0x585E, 0, 20.0)], Plain),
        0x5869..=0x586C => (5, &[(0x586B, 0, 1.0), (0x5869, 0, 0.5), (0x2304, 1, 0.5)], Plain),
        0x586D => (5, &[(0x586C, 1, 1.0), (0x2304, 1, 0.5), (0x6321, 1, -9000.0), (0x6320, 1, -8000.0)], Plain),
        0x2303..=0x2350 | 0x23F2 | 0x23F3 | 0x3310 | 0x5857..=0x5870 => (4, &[
            (0x2304, 1, 1.0), (0x2308, 1, 1e-3), (0x5863, 1, 1e-3), (0x5867, 1, 0.1), (0x23F2, 0, 500.0), (0x2303, 1, 20.0),
            (0x5857, 1, 1e7), (0x2307, 1, 1500.0),
        ], Plain),
        0x5400..=0x5603 => (2, &[
            (0x5600 + own_pdo, 1, pointer(0x0005_0008)), (0x5600 + own_pdo, 2, pointer(0x6323_0110)), (0x5600 + own_pdo, 0, 2.0),
        ], LocalTraffic),
        0x5800..=0x5803 | 0x5A00..=0x5A03 | 0x5B03 => (2, &[
            (0x5A00 + own_pdo, 1, pointer(0x6301_0110)), (0x5A00 + own_pdo, 0, 1.0), (0x5800 + own_pdo, 5, 3.0),
        ], Plain),
        0x5B10..=0x5B13 => (2, &[(0x5B10, 0, pointer(0x290C_0110)), (0x5B11, 0, pointer(0x2000_0010)), (0x5B12, 0, 5.0)], LocalTraffic),
        0x6300..=0x63FF => (if base == 0x6300 { 2 } else { 4 }, match offset {
            0x31 | 0x34 => &[(base + 0x30, 0, 2.0), (base + 0x31, 1, 50.0), (base + 0x34, 1, 20.0)],
            0x30..=0x36 => ramp,
            0x40 | 0x41 => &[(0x6340, 0, 1.0), (0x6341, 0, pointer(0x0001_0002))],
            0x51..=0x55 => &[(base + 0x51, 0, 1.0), (base + 0x52, 1, 1.0), (0x2830, 68, 0.0)],
            _ => &[],
        }, Plain),
        _ => (2, &[], Plain),
    };
    Scene { mode, settings: settings.to_vec(), plot }
}

/// The setpoints of all control modes, in one direction or the other.
fn aim(axis: &mut Axis, sign: f64, unless: u16) {
    let setpoints = [(0x6300, 3000.0), (0x6380, 2000.0), (0x5300, 3000.0), (0x6500, 6e4)];
    let setpoints = setpoints.map(|(index, value)| (index, sign * value));
    for (index, value) in setpoints.into_iter().chain([(0x6600, 1e5 + sign * 900.0)]) {
        if index != unless {
            axis.set(index, 1, value);
        }
    }
}

fn set_up(scene: &Scene) -> Axis {
    let mut axis = Axis::commissioned(scene.mode);
    axis.set_all(&[(0x290C, 1, 777.0), (0x290D, 1, 100_777.0)]);
    axis.bench().setpoints = [AnalogSignal::new(-2.0, 9.0); 2];
    axis.receive("000#017F");
    match scene.plot {
        Plot::Mark | Plot::Reference => {
            axis.set_all(&[(0x6202, 0, 64.0), (0x6241, 1, 1e5)]);
            axis.rig().sensors.incremental.mark = 0.100_02;
        }
        Plot::Expression(index, sub) => {
            let text = format!("digout[1]=x{index:04X}[{sub}]!=0");
            (0x2901..=0x2908).for_each(|handler| axis.set_text(handler, &text).unwrap());
        }
        _ => {}
    }
    axis.set_all(&scene.settings);
    aim(&mut axis, 1.0, 0);
    axis.run(1);
    axis
}

/// What can be seen from outside after each millisecond, for as long as the caller asks.
fn play(mut axis: Axis, plot: Plot, changed: Option<Entry>) -> impl Iterator<Item = String> {
    let changed = changed.map_or(0, Entry::index);
    if plot == Plot::PowerCut {
        axis.save();
        axis = axis.after_power_cut();
        aim(&mut axis, 1.0, 0);
    }
    if changed != 0x6040 {
        axis.set(0x6040, 0, if plot == Plot::Reference { 0x0507 } else { 0x0107 });
    }
    if plot == Plot::Log {
        axis.set(0x3180, 0, 1);
    }
    (0..40).map(move |millisecond| {
        match (millisecond, plot) {
            (1, Plot::BrokenCables) => {
                let sensors = &mut axis.rig().sensors;
                let fault = Some(SensorFault::CableBreak);
                (sensors.pressure_b.fault, sensors.supply_pressure.fault) = (fault, fault);
                (sensors.position.fault, sensors.ssi.fault) = (fault, fault);
            }
            (1, Plot::LocalTraffic) => {
                for id in ["27F", "37F", "47F", "57F"] {
                    axis.receive_locally(&format!("{id}#01F401"));
                }
                let _ = axis.try_set(0x5B13, 0, 1);
            }
            (14, _) if plot != Plot::Reference => aim(&mut axis, -1.0, changed),
            (28, _) if plot != Plot::Reference => axis.set(0x6040, 0, 0x0103),
            (39, Plot::Log) => (0..70).for_each(|_| axis.pass()),
            _ => {}
        }
        axis.run(1);
        let reports = [
            (0x6041, 0),
            (0x561D, 0),
            (0x2831, 1),
            (0x2831, 2),
            (0x2831, 3),
            (0x521F, 0),
            (0x3181, 0),
        ];
        let reactions = [7, 27, 28, 29, 30, 31, 91].map(|sub| axis.get(0x2830, sub));
        let recording = (millisecond == 39).then(|| axis.bytes(0x3186));
        let buses = (
            axis.take(),
            axis.storage.lss_settings(),
            axis.local.bit_rate(),
            LocalBus::is_terminated(axis.node.dictionary_mut()),
        );
        format!(
            "{:?}",
            (
                axis.bench().outputs,
                reports.map(|(index, sub)| axis.get(index, sub)),
                reactions,
                recording,
                buses
            )
        )
    })
}

/// Other values to try, of which the valve may refuse some.
fn candidates(value: f64, entry: Entry) -> Vec<f64> {
    let [high, low, sub, bits] = (value as u32).to_be_bytes();
    let is_pointer =
        bits % 8 == 0 && AxisValve::TABLE.entry(u16::from_be_bytes([high, low]), sub).is_ok();
    if is_pointer && entry.data_type() == DataType::Unsigned32 {
        return [0x290C_0110, 0x290D_0120, 0x0003_0010, 0x0002_0001].map(f64::from).to_vec();
    }
    let near = [
        value / 2.0,
        value + 1.0,
        value - 1.0,
        value / 50.0,
        0.0,
        value + 3000.0,
        -value,
        value * 50.0,
        1e5,
    ];
    near.into_iter().filter(|other| *other != value).collect()
}

/// Returns whether the valve took the value.
fn change(axis: &mut Axis, entry: Entry, value: f64) -> bool {
    let (index, sub) = (entry.index(), entry.sub_index());
    if entry.data_type().size().is_none() {
        return axis.set_text(index, "digout[1]=1").is_ok();
    }
    let is_mapped = matches!(index, 0x5600..=0x5603 | 0x5A00..=0x5A03) && sub > 0;
    let count = is_mapped.then(|| (axis.get(index, 0), axis.set(index, 0, 0)));
    let is_taken = axis.try_set(index, sub, value).is_ok();
    count.inspect(|(count, ())| axis.set(index, 0, *count));
    is_taken
}

fn check(indices: std::ops::RangeInclusive<u16>) {
    let objects = AxisValve::TABLE.objects().filter(|object| indices.contains(&object.index()));
    let entries = objects.flat_map(|object| {
        let tried = match (object.index(), object.entries().count()) {
            (0x2830, _) => 29..=29,
            (0x4348, _) => 128..=128,
            (_, 9..) => 0..=1,
            _ => 0..=5,
        };
        object
            .entries()
            .filter(move |entry| entry.is_writable() && tried.contains(&entry.sub_index()))
    });
    let (mut idle, mut last) = (Vec::new(), None::<(Scene, Vec<String>)>);
    for entry in entries {
        let (index, sub) = (entry.index(), entry.sub_index());
        if [ONLY_READ_BACK, TRIED_ELSEWHERE].concat().contains(&index)
            || (index, sub) == FIRST_DIGITAL_SETPOINT
        {
            continue;
        }
        let scene = scene(index, sub);
        last.take_if(|(other, _)| *other != scene);
        let (_, unchanged) = last.get_or_insert_with(|| {
            (scene.clone(), play(set_up(&scene), scene.plot, None).collect())
        });
        let mut prepared = Some(set_up(&scene));
        let value = prepared
            .as_mut()
            .filter(|_| entry.data_type().size().is_some())
            .map_or(1.0, |axis| axis.get(index, sub));
        let has_effect = candidates(value, entry).into_iter().any(|other| {
            let axis = prepared.get_or_insert_with(|| set_up(&scene));
            change(axis, entry, other)
                && play(prepared.take().unwrap(), scene.plot, Some(entry))
                    .zip(&*unchanged)
                    .any(|(seen, usual)| seen != *usual)
        });
        idle.extend((!has_effect).then_some(entry));
    }
    assert!(last.is_some() && idle.is_empty(), "no effect: {idle:?}");
}

#[test]
fn of_the_free_variables() {
    check(0x0001..=0x0FFF);
}

#[test]
fn of_the_makers_objects_for_the_valve() {
    check(0x2000..=0x53FF);
}

#[test]
fn of_the_makers_objects_for_the_axis_and_the_local_bus() {
    check(0x5400..=0x5FFF);
}

#[test]
fn of_the_profiles_objects() {
    check(0x6000..=0xFFFF);
}
