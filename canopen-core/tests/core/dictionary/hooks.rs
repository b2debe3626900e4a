use canopen_core::{
    AbortCode, ObjectBlock, ObjectDictionary,
    od::{Area, Locks, Virtual, WriteMode},
};

use super::{bytes, write};

const RUNNING: Locks = Locks::bit(7);

#[derive(ObjectBlock)]
#[od(validate = Self::check)]
struct Limits {
    #[od(index = 0x2000, rw, persist, default = 10, lock = RUNNING, on_write = Self::count)]
    upper: i16,
    #[od(index = 0x2001, rw, persist, validate = Self::check_even)]
    lower: i16,
    #[od(skip)]
    announcements: u32,
}

impl Limits {
    fn check(&self) -> Result<(), AbortCode> {
        if self.lower <= self.upper { Ok(()) } else { Err(AbortCode::MAX_BELOW_MIN) }
    }

    fn check_even(&self, value: i16) -> Result<(), AbortCode> {
        if value % 2 == 0 { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
    }

    fn count(&mut self) {
        self.announcements += 1;
    }
}

#[derive(ObjectBlock)]
#[od(locks = Self::closed)]
struct Drive {
    #[od(index = 0x2010, rw)]
    running: bool,
}

impl Drive {
    fn closed(&self) -> Locks {
        if self.running { RUNNING } else { Locks::NONE }
    }
}

#[derive(ObjectDictionary)]
#[od(validate = Self::check)]
struct Machine {
    #[od(flatten)]
    limits: Limits,
    #[od(flatten)]
    drive: Drive,
    #[od(index = 0x2020, rw, default = 100, guard = Self::check_remote)]
    ceiling: i16,
    #[od(index = 0x2021, rw, persist, default = 3, get = Self::nibble, set = Self::set_nibble, range = 0..=15)]
    nibbles: [Virtual<u8>; 2],
    #[od(index = 0x2022, ro, get = Self::state)]
    state: Virtual<str>,
    #[od(index = 0x2023, rw, validate = Self::check_tag)]
    tag: heapless::String<8>,
    #[od(skip)]
    packed: u8,
    #[od(skip)]
    local: bool,
}

impl Machine {
    fn check(&self) -> Result<(), AbortCode> {
        if self.limits.upper <= self.ceiling {
            Ok(())
        } else {
            Err(AbortCode::INCOMPATIBLE_PARAMETER)
        }
    }

    fn check_remote(&self, _: i16) -> Result<(), AbortCode> {
        if self.local { Err(AbortCode::LOCAL_CONTROL) } else { Ok(()) }
    }

    fn nibble(&self, element: usize) -> Result<u8, AbortCode> {
        Ok(self.packed >> (4 * element) & 15)
    }

    fn set_nibble(&mut self, element: usize, value: u8) -> Result<(), AbortCode> {
        self.packed = self.packed & !(15 << (4 * element)) | value << (4 * element);
        Ok(())
    }

    fn state(&self) -> Result<&str, AbortCode> {
        Ok(if self.drive.running { "running" } else { "idle" })
    }

    fn check_tag(&self, tag: &str) -> Result<(), AbortCode> {
        if tag.contains(' ') { Err(AbortCode::INVALID_VALUE) } else { Ok(()) }
    }
}

#[test]
fn a_broken_rule_of_any_struct_around_a_field_undoes_the_write() {
    let mut od = Machine::new();
    od.limits.announcements = 0;
    assert_eq!(od.write(0x2000, 0, -1i16), Err(AbortCode::MAX_BELOW_MIN));
    assert_eq!(od.write(0x2001, 0, 12i16), Err(AbortCode::MAX_BELOW_MIN));
    assert_eq!(od.write(0x2000, 0, 101i16), Err(AbortCode::INCOMPATIBLE_PARAMETER));
    assert_eq!(od.write(0x2020, 0, 9i16), Err(AbortCode::INCOMPATIBLE_PARAMETER));
    assert_eq!(
        (od.limits.lower, od.limits.upper, od.ceiling, od.limits.announcements),
        (0, 10, 100, 0)
    );
    assert_eq!((od.write(0x2000, 0, 100i16), od.limits.announcements), (Ok(()), 1));
}

#[test]
fn one_blocks_state_locks_anothers_entries() {
    let mut od = Machine::new();
    od.write(0x2010, 0, true).unwrap();
    assert_eq!(od.write(0x2000, 0, 20i16), Err(AbortCode::DEVICE_STATE));
    assert_eq!(od.write(0x2001, 0, 2i16), Ok(()));
    od.drive.running = false;
    assert_eq!(od.write(0x2000, 0, 20i16), Ok(()));
}

#[test]
fn a_restored_value_skips_locks_guards_and_rules_but_not_validation() {
    let mut od = Machine::new();
    (od.drive.running, od.local) = (true, true);
    assert_eq!(od.write(0x2020, 0, 90i16), Err(AbortCode::LOCAL_CONTROL));
    let entry = |index| Machine::TABLE.entry(index, 0).unwrap();
    assert_eq!(entry(0x2020).write_as(&mut od, &[90, 0], WriteMode::Restore), Ok(()));
    assert_eq!(
        entry(0x2001).write_as(&mut od, &[31, 0], WriteMode::Restore),
        Err(AbortCode::INVALID_VALUE)
    );
    assert_eq!(entry(0x2001).write_as(&mut od, &[30, 0], WriteMode::Batch), Ok(()));
    assert_eq!(entry(0x2001).check_rules(&mut od), Err(AbortCode::MAX_BELOW_MIN));
    assert_eq!(
        entry(0x2000).write_as(&mut od, &[40, 0], WriteMode::Batch),
        Err(AbortCode::DEVICE_STATE)
    );
    assert_eq!(entry(0x2000).write_as(&mut od, &[40, 0], WriteMode::Restore), Ok(()));
    assert_eq!(entry(0x2001).check_rules(&mut od), Ok(()));
}

#[test]
fn computed_entries_go_through_their_hooks() {
    let mut od = Machine::new();
    assert_eq!(od.packed, 0x33, "a stored entry gets its default through `set`");
    od.write(0x2021, 2, 0xAu8).unwrap();
    assert_eq!(od.write(0x2021, 1, 16u8), Err(AbortCode::VALUE_TOO_HIGH));
    assert_eq!((od.packed, od.read(0x2021, 2)), (0xA3, Ok(0xAu8)));
    od.reset(Area::All, 1);
    assert_eq!(od.packed, 0x33);

    assert_eq!(bytes(&mut od, 0x2022, 0).unwrap(), b"idle");
    od.drive.running = true;
    let mut piece = [0; 3];
    assert_eq!(
        (Machine::TABLE.entry(0x2022, 0).unwrap().read(&mut od, 5, &mut piece), piece),
        (Ok(2), *b"ng\0")
    );
    assert_eq!(write(&mut od, 0x2023, 0, b"a b"), Err(AbortCode::INVALID_VALUE));
    assert_eq!((write(&mut od, 0x2023, 0, b"ab"), od.tag.as_str()), (Ok(()), "ab"));
}
