//! The short names that event expressions may use.

use cia408::tools::{Events, ShortNames};

use super::AxisValve;

#[rustfmt::skip]
const NAMES: &[(&str, u16, u8)] = &[
    ("dums08", 0x0002, 0), ("dums16", 0x0003, 0), ("dums32", 0x0004, 0),
    ("dumu08", 0x0005, 0), ("dumu16", 0x0006, 0), ("dumu32", 0x0007, 0),
    ("dumf32", 0x0008, 0), ("errreg", 0x1001, 0), ("manstreg", 0x1002, 0),
    ("nodeid", 0x100B, 0), ("cmpprsint", 0x2310, 0), ("cmpprspro", 0x2311, 0),
    ("cmpprsdt1", 0x2312, 0), ("prssetnum", 0x2350, 0), ("prsetnum", 0x2350, 0),
    ("cmpsplint", 0x2416, 0), ("cmpprsout", 0x2418, 0), ("cpusup", 0x2803, 0),
    ("pwrsup", 0x2804, 0), ("pcbtmp", 0x2805, 0), ("fausts", 0x2831, 1),
    ("pdttrg", 0x3011, 0), ("fcndem", 0x3101, 0), ("fcnsqr", 0x3102, 0),
    ("fcnmag", 0x3104, 0), ("fcnofs", 0x3105, 0), ("dlgctl", 0x3180, 0),
    ("dlgsts", 0x3181, 0), ("an0val", 0x3204, 0), ("an1val", 0x320C, 0),
    ("an2val", 0x3214, 0), ("an3val", 0x321C, 0), ("an4val", 0x3224, 0),
    ("da0val", 0x3245, 0), ("da1val", 0x3266, 0), ("prspar", 0x3310, 0),
    ("splpar", 0x3320, 0), ("pospar", 0x3330, 0), ("prstrd", 0x3404, 0),
    ("ctlloc", 0x4040, 0), ("flwdem", 0x5213, 0), ("flwset", 0x5300, 1),
    ("pospgn", 0x5501, 1), ("posdgn", 0x5502, 1), ("posign", 0x5504, 1),
    ("posffv", 0x5506, 1), ("posffa", 0x5507, 1), ("velpgn", 0x5514, 1),
    ("velpar", 0x5520, 0), ("velffv", 0x5547, 1), ("zplsena", 0x5610, 0),
    ("zplsdet", 0x5611, 0), ("zplsset", 0x5612, 0), ("encraw", 0x5613, 0),
    ("veldem", 0x5615, 1), ("drvsts", 0x561C, 0), ("drvsts16", 0x561D, 0),
    ("trjtyp", 0x5700, 0), ("trjamx", 0x5702, 0), ("trjvmx", 0x5703, 0),
    ("sncpgn", 0x5829, 0), ("locpdtrg", 0x5B03, 0), ("locrempar", 0x5B10, 0),
    ("locremadr", 0x5B11, 0), ("digout", 0x5E42, 1), ("digoutmon", 0x5E44, 1),
    ("ctlwrd", 0x6040, 0), ("stswrd", 0x6041, 0), ("devmod", 0x6042, 0),
    ("ctlmod", 0x6043, 0), ("locmod", 0x604F, 0), ("splset", 0x6300, 1),
    ("splval", 0x6301, 1), ("spldem", 0x6310, 1), ("splsethld", 0x6314, 1),
    ("spllimupp", 0x6320, 1), ("spllimlow", 0x6321, 1), ("splctldvn", 0x6350, 1),
    ("prsset", 0x6380, 1), ("prsval", 0x6381, 1), ("prval", 0x6381, 1),
    ("prsdem", 0x6390, 1), ("prssethld", 0x6394, 1), ("prslimupp", 0x63A0, 1),
    ("prslimlow", 0x63A1, 1), ("prsctldvn", 0x63D0, 1), ("velset", 0x6500, 1),
    ("velval", 0x6501, 0), ("velctldvn", 0x6550, 1), ("posset", 0x6600, 1),
    ("posval", 0x6601, 1), ("posdem", 0x6610, 1), ("possethld", 0x6614, 1),
    ("posctldvn", 0x6650, 1),
];

impl ShortNames for AxisValve {
    fn address(name: &str) -> Option<(u16, u8)> {
        let known = NAMES.iter().find(|(known, ..)| *known == name);
        known
            .map(|&(_, index, sub_index)| (index, sub_index))
            .or_else(|| Events::<Self>::own_address(name))
    }
}

#[cfg(test)]
mod tests {
    use canopen_core::ObjectDictionary;

    use super::*;

    #[test]
    fn every_name_stands_for_an_entry() {
        for &(name, index, sub_index) in NAMES {
            assert!(AxisValve::TABLE.entry(index, sub_index).is_ok(), "{name}");
        }
    }
}
