//! The event handler on a dictionary.

use canopen_core::{
    AbortCode, ObjectDictionary,
    objects::AccessLevels,
    od::{Area, Deferred, Level, WriteMode, Written},
};
use cia408::tools::{Events, ShortNames};

#[derive(ObjectDictionary)]
struct Axis {
    #[od(flatten)]
    events: Events<Axis>,
    #[od(index = 0x2000, rw, persist)]
    gain: f32,
    #[od(index = 0x2001, wo)]
    calibrate: Deferred<u8>,
    #[od(index = 0x2002, rw)]
    wide: u64,
    #[od(index = 0x6043, rw, range = 1..=9, default = 2)]
    mode: i8,
    #[od(index = 0x6300, rw)]
    setpoint: i16,
    #[od(index = 0x6301, ro)]
    actual: i16,
    #[od(written)]
    written: Written,
}

impl ShortNames for Axis {
    fn address(name: &str) -> Option<(u16, u8)> {
        match name {
            "ctlmod" => Some((0x6043, 0)),
            "splset" => Some((0x6300, 0)),
            "splval" => Some((0x6301, 0)),
            _ => Events::<Self>::own_address(name),
        }
    }
}

impl Axis {
    fn running(text: &str) -> Self {
        let mut axis = Self::new();
        axis.program(1, text).unwrap();
        axis.write(0x2909, 1, 1u8).unwrap();
        axis
    }

    fn program(&mut self, number: u16, text: &str) -> Result<(), AbortCode> {
        Self::TABLE.entry(0x2900 + number, 0)?.write(self, text.as_bytes())
    }

    /// The setpoint after a cycle with this actual value.
    fn cycle(&mut self, actual: i16) -> i16 {
        self.actual = actual;
        Events::update(self, |axis| &mut axis.events);
        self.setpoint
    }

    fn status(&mut self) -> u32 {
        self.read(0x290A, 1).unwrap()
    }
}

#[test]
fn a_counter_drives_the_setpoint() {
    let mut axis = Axis::running("varu32[1]=varu32[1]+1;splset=varu32[1]*5");
    assert_eq!([0; 3].map(|actual| axis.cycle(actual)), [5, 10, 15]);
    assert_eq!(axis.read(0x2910, 2), Ok(3u32));
    axis.write(0x2909, 1, 0u8).unwrap();
    assert_eq!(axis.cycle(0), 15);
}

#[test]
fn a_two_point_controller_counts_its_cycles() {
    let mut axis = Axis::running("splval>9000?splset=0:(splval<-50?splset=-700)' vars08=vars08-1");
    assert_eq!([-60, 500, 9001, 500].map(|actual| axis.cycle(actual)), [-700, -700, 0, 0]);
    assert_eq!(axis.events.signed8[0], -4);
}

#[test]
fn expressions_hand_over_to_each_other() {
    let mut axis = Axis::running("splval>100?ctlmod=4;evtena[0]=0;evtena[7]=1");
    axis.program(8, "splval<10?ctlmod=9;evtena[0]=1;evtena[7]=0").unwrap();
    let modes = [0, 101, 50, 9, 50].map(|actual| (axis.cycle(actual), axis.mode).1);
    assert_eq!(modes, [2, 4, 4, 9, 9]);
}

#[test]
fn bad_text_is_refused_with_its_position_and_the_old_one_stays() {
    let mut axis = Axis::running("splset=7");
    for (text, status) in [
        ("splset=1+", 0x010A),
        ("splset=1;splval=1", 0x060A),
        ("splset=varu32[8]", 0x0508),
        ("x2002=1", 0x0501),
        ("x2901=1", 0x0501),
    ] {
        assert_eq!(axis.program(1, text), Err(AbortCode::INVALID_VALUE));
        assert_eq!((axis.cycle(0), axis.status()), (7, status), "{text}");
    }
    assert_eq!(axis.program(1, &" ".repeat(193)), Err(AbortCode::TOO_LONG));
    axis.program(1, "splset=8\0\0").unwrap();
    assert_eq!((axis.cycle(0), axis.status()), (8, 0));
}

#[test]
fn a_failed_run_changes_nothing_more_and_says_why() {
    for (text, status) in [
        ("splset=32768", AbortCode::VALUE_TOO_HIGH.get()),
        ("varu08=-1", AbortCode::VALUE_TOO_LOW.get()),
        ("ctlmod=10", AbortCode::VALUE_TOO_HIGH.get()),
        ("splset=x2001", AbortCode::WRITE_ONLY.get()),
        ("x2001=1", AbortCode::UNSUPPORTED_ACCESS.get()),
        ("splset=1/splval", 0xFF00),
    ] {
        let mut axis = Axis::running(&format!("{text};splset=1"));
        assert_eq!((axis.cycle(0), axis.status()), (0, status), "{text}");
        assert_eq!(axis.calibrate.take_request(), None);
    }
}

#[test]
fn floats_are_whole_numbers_and_an_unchanged_parameter_is_not_written() {
    let mut axis = Axis::running("splset=x2000;x2000=-12");
    axis.gain = 2.6;
    assert_eq!((axis.cycle(0), axis.gain), (3, -12.0));
    axis.written.take_parameters();
    axis.program(1, "x2000=-12").unwrap();
    axis.written.take_parameters();
    axis.cycle(0);
    assert!(!axis.written.take_parameters());
}

#[test]
fn a_reset_forgets_the_code_and_a_stored_text_brings_it_back() {
    let mut axis = Axis::running("splset=splset+1");
    axis.reset(Area::All, 1);
    axis.write(0x2909, 1, 1u8).unwrap();
    assert_eq!(axis.cycle(0), 0);
    let text = Axis::TABLE.entry(0x2901, 0).unwrap();
    text.write_as(&mut axis, b"splset=3", WriteMode::Restore).unwrap();
    assert_eq!(axis.cycle(0), 3);
}

#[test]
fn an_entry_with_a_level_is_read_only_to_expressions_at_any_level() {
    #[derive(ObjectDictionary)]
    struct Guarded {
        #[od(flatten)]
        events: Events<Guarded>,
        #[od(flatten, base = 0x2F10)]
        access: AccessLevels,
        #[od(index = 0x2000, rw, level = service)]
        gain: u8,
        #[od(index = 0x2001, rw)]
        copy: u8,
    }

    impl ShortNames for Guarded {
        fn address(_: &str) -> Option<(u16, u8)> {
            None
        }
    }

    let mut device = Guarded::new();
    device.access.set_level(Level::Factory);
    let expression = Guarded::TABLE.entry(0x2901, 0).unwrap();
    assert_eq!(expression.write(&mut device, b"x2001=x2000"), Ok(()));
    assert!(expression.write(&mut device, b"x2000=x2001").is_err());
}
