use canopen_core::{Duration, objects::LinkLoss};
use fieldbus_ethercat_coe::{
    AlState,
    software::{Bench, BenchError},
};

use crate::{
    process_data::{command, cycle},
    support::{COE, Device, Master, bench, hex},
};

#[test]
fn the_watchdog_ends_op_on_time_and_holds_until_acknowledged() {
    let mut bench = bench(AlState::Operational);
    bench.wait(99);
    cycle(&mut bench, 1);
    bench.wait(99);
    assert_eq!(bench.status(), (8, 0));
    bench.wait(1);
    assert_eq!(bench.status(), (0x14, 0x1B));
    assert_eq!(bench.message(), Some((COE, hex("0010 5082 11 0000000000"))));

    assert_eq!(bench.exchange(&[2, 0, 0, 0], &mut [0; 5]), Err(BenchError::NoAnswer));
    assert_eq!((command(&bench), bench.request(0x08)), (1, (0x14, 0x1B)));
    assert_eq!(bench.subdevice.dictionary().general.link.losses(), LinkLoss::WATCHDOG);
    assert_eq!(bench.request(0x18), (8, 0));
    assert_eq!(bench.subdevice.dictionary().general.link.losses(), LinkLoss::empty());
    cycle(&mut bench, 3);
    assert_eq!(command(&bench), 3);
}

#[test]
fn an_expiry_between_two_polls_is_not_missed() {
    for other_watchdog in [0x0410, 0x0420] {
        let mut bench = bench(AlState::Operational);
        bench.set(other_watchdog, &[0, 0]);
        cycle(&mut bench, 1);
        bench.esc.advance_to(bench.now() + Duration::from_millis(100));
        cycle(&mut bench, 2);
        assert_eq!((command(&bench), bench.status()), (1, (0x14, 0x1B)));
    }
}

#[test]
fn the_master_can_switch_the_watchdog_off() {
    for (register, value) in [(0x0420, &[0, 0][..]), (0x0814, &[0x24])] {
        let mut bench = bench(AlState::SafeOperational);
        bench.set(register, value);
        bench.request(0x08);
        cycle(&mut bench, 1);
        bench.wait(300);
        assert_eq!((command(&bench), bench.status()), (1, (8, 0)));
    }
}

#[test]
fn the_watchdog_runs_from_the_grant_of_op() {
    // The divider, the ticks, and what they come to.
    for (divider, ticks, millis) in [(2498_u16, 1000_u16, 100), (24_998, 7, 7), (0xFFFF, 500, 1311)]
    {
        let mut bench = bench(AlState::SafeOperational);
        bench.set(0x0400, &divider.to_le_bytes());
        bench.set(0x0420, &ticks.to_le_bytes());
        bench.wait(2000);
        // The second round follows an acknowledged expiry.
        for request in [0x08, 0x18] {
            assert_eq!(bench.request(request), (8, 0));
            bench.wait(millis - 1);
            assert_eq!(bench.status(), (8, 0));
            bench.wait(1);
            assert_eq!(bench.status(), (0x14, 0x1B));
        }
    }
}

/// Whether a write of outputs and a read of inputs count in the working counter.
fn counts(bench: &mut Bench<Device>) -> (bool, bool) {
    (bench.esc.master_write(0x1100, &[0; 4]), bench.esc.master_read(0x1400, &mut [0; 5]))
}

#[test]
fn outputs_do_not_count_until_a_fall_from_op_is_acknowledged() {
    let falls: [fn(&mut Bench<Device>); 2] =
        [|bench| bench.wait(100), |bench| _ = bench.request(0x03)];
    for fall in falls {
        let mut bench = bench(AlState::Operational);
        assert_eq!(counts(&mut bench), (true, true));
        fall(&mut bench);
        assert_eq!(counts(&mut bench), (false, true));
        bench.request(0x04);
        assert_eq!(counts(&mut bench), (false, true), "not acknowledged");
        bench.request(0x15);
        assert_eq!(counts(&mut bench), (false, true), "acknowledged with another error");
        assert_eq!(bench.request(0x14), (4, 0));
        assert_eq!(counts(&mut bench), (true, true));
    }
    let mut bench = bench(AlState::Operational);
    bench.request(0x04);
    assert_eq!(counts(&mut bench), (true, true), "the master asked for SAFEOP");
}

#[test]
fn the_link_knows_the_shorter_watchdog_and_whether_it_has_seen_the_master() {
    let supervision = |bench: &Bench<Device>| {
        let link = &bench.subdevice.dictionary().general.link;
        (link.supervision_time().map(Duration::as_micros), link.is_supervised())
    };
    let mut bench = bench(AlState::SafeOperational);
    bench.set(0x0420, &500_u16.to_le_bytes());
    cycle(&mut bench, 1);
    assert_eq!(supervision(&bench), (None, false));
    bench.request(0x08);
    bench.poll();
    assert_eq!(supervision(&bench), (Some(50_000), false));
    cycle(&mut bench, 1);
    assert_eq!(supervision(&bench), (Some(50_000), true));
    bench.set(0x0420, &[0, 0]);
    bench.wait(100);
    assert_eq!(supervision(&bench), (Some(100_000), false), "only the PDI watchdog is left");
    bench.request(0x04);
    assert_eq!(supervision(&bench), (None, false));
}
