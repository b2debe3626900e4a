//! The parameters that CiA 408 gives its control blocks, for a valve that has no EDS.

use super::BLOCKS;

/// `OFFSET TYPE NAME`. A type with a `=` is that of a record of value, unit and prefix. Then
/// `signal` is the block's own type, and `time` the unsigned one of that size.
const EVERY_BLOCK: &str = "\
14 =signal hold setpoint
20 =signal upper limit
21 =signal lower limit
30 i8 ramp type
31 =time acceleration time
32 =time acceleration time positive
33 =time acceleration time negative
34 =time deceleration time
35 =time deceleration time positive
36 =time deceleration time negative
";

const CLOSED_LOOP: &str = "\
02 u8 interface reference
50 =signal control deviation
51 i8 monitoring type
52 =time monitoring delay time
53 =signal monitoring threshold
54 =signal monitoring upper threshold
55 =signal monitoring lower threshold
70 i8 target window type
71 =time target window switch-on time
72 =time target window switch-off time
73 =signal target window threshold
74 =signal target window upper threshold
75 =signal target window lower threshold
";

const VALVE: &str = "\
11 =i16 reference value
22 u32 scaling factor
23 =i16 scaling offset
24 =i16 zero correction offset
40 i8 directional gain type
41 u32 directional gain factor
42 i8 dead band type
43 =i16 dead band A side
44 =i16 dead band B side
45 =i16 dead band threshold
46 i8 characteristic type
60 i8 dither type
61 =u16 dither amplitude
62 =u16 dither frequency
";

const DRIVE: &str = "\
12 =i32 reference value A
13 =i32 reference value B
";

const SPEED: &str = "\
03 =u32 gain Kp
04 =u32 integration time Ti
";

const FORCE: &str = "\
03 =u32 gain Kp
04 =u32 rate time Td
05 =u32 delay time T1
06 =u32 integration time Ti
";

const POSITION: &str = "\
03 =u32 gain Kp
04 =u32 rate time Td
05 =u32 delay time T1
08 i8 switched integrator type
09 =u32 switched integrator time Ti
0A =u32 switched integrator window dX
0C =u32 velocity feedback Kv
0D =u32 acceleration feedback Ka
37 =i32 profile velocity
38 =u32 profile acceleration
39 =u32 profile deceleration
";

/// Further lines for the standard's table. A valve has only some of these objects.
pub(super) fn parameters() -> String {
    let mut table = String::new();
    for (base, block, signal) in BLOCKS {
        let parts: &[&str] = match base {
            0x6300 | 0x6380 => &[EVERY_BLOCK, CLOSED_LOOP, VALVE],
            0x6500 => &[EVERY_BLOCK, CLOSED_LOOP, DRIVE, SPEED],
            0x6580 => &[EVERY_BLOCK, CLOSED_LOOP, DRIVE, FORCE],
            0x6600 => &[EVERY_BLOCK, CLOSED_LOOP, DRIVE, POSITION],
            _ => &[EVERY_BLOCK, DRIVE],
        };
        for line in parts.iter().flat_map(|part| part.lines()) {
            let (offset, rest) = line.split_at(2);
            let (Ok(offset), Some((kind, name))) =
                (u16::from_str_radix(offset, 16), rest.trim_start().split_once(' '))
            else {
                continue;
            };
            let index = base + offset;
            let value_type = match kind.strip_prefix('=') {
                Some("signal") => signal.to_owned(),
                Some("time") => signal.replace('i', "u"),
                Some(other) => other.to_owned(),
                None => {
                    table += &format!("{index:X} {kind} {block} {name}\n");
                    continue;
                }
            };
            table += &super::quantity(index, &format!("{block} {name}"), &value_type);
        }
    }
    table
}
