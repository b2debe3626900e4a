//! Functions that stay off until several entries agree, which chance seldom brings about.

use canopen_core::ObjectDictionary;

use crate::support::input::Input;

/// In place of a value: any small positive number.
const ANY: i64 = -1 << 40;

/// Index and value, for each sub-index that holds a value.
const FEATURES: [&[(u16, i64)]; 10] = [
    &[(0x3184, 1), (0x3188, 0), (0x3180, 1)],
    &[(0x3184, 1), (0x3189, 0x3101_0010), (0x318A, ANY), (0x318B, ANY), (0x318D, -3), (0x3180, 1)],
    &[(0x3100, ANY), (0x3103, 900), (0x3104, 9000), (0x3320, 0x3101_0010), (0x3310, 0x3101_0010)],
    &[(0x2200, ANY), (0x2201, ANY), (0x2202, ANY), (0x6346, -1), (0x63C6, -1), (0x62A2, -1)],
    &[(0x2118, ANY), (0x2119, ANY)],
    &[(0x6630, 5), (0x6637, ANY), (0x6638, ANY), (0x6639, ANY), (0x6600, ANY)],
    &[(0x6630, 6), (0x6638, 2_000_000), (0x6639, 900_000), (0x6600, 100_010)],
    &[(0x6330, ANY), (0x6331, ANY), (0x6334, ANY), (0x6300, ANY)],
    &[(0x6201, ANY), (0x6202, 66), (0x6101, ANY), (0x6102, 67)],
    &[(0x2909, 1)],
];

const EXPRESSIONS: [&str; 4] = [
    "x6381[1] > 120 ? x6300[1] = 0; varu16[0] = varu16[0] + 1",
    "vars32[1] = vars32[1] * 3 + pcbtmp / vars08[0]",
    "x6300[1] = fcndem - 40000; evtena[0] = 0",
    "x6040 = 7; x6043 = varu08[2]",
];

pub(super) fn switch_on<D: ObjectDictionary>(valve: &mut D, input: &mut Input) {
    for &(index, value) in input.pick(&FEATURES) {
        let Ok(object) = D::TABLE.object(index) else { continue };
        let value = if value == ANY { input.number().abs() } else { value };
        // A quantity has its unit and prefix at sub-indices 2 and 3, and an array has neither.
        let last = if object.highest_sub_index() == 3 { 1 } else { u8::MAX };
        for entry in object.entries().filter(|entry| entry.sub_index() <= last) {
            _ = entry.write(valve, &value.to_le_bytes()[..entry.capacity().min(8) as usize]);
        }
        if let (0x2909, Ok(expression)) = (index, D::TABLE.entry(0x2901, 0)) {
            _ = expression.write(valve, input.pick(&EXPRESSIONS).as_bytes());
        }
    }
}
