//! embassy's clock for this board. The HAL of a real chip brings its own.

use core::{cell::RefCell, task::Waker};

use critical_section::Mutex;
use embassy_time_driver::Driver;
use embassy_time_queue_utils::Queue;

struct StepClock(Mutex<RefCell<Queue>>);

embassy_time_driver::time_driver_impl!(static CLOCK: StepClock = StepClock(Mutex::new(RefCell::new(Queue::new()))));

impl Driver for StepClock {
    fn now(&self) -> u64 {
        mps2::now().as_micros()
    }

    fn schedule_wake(&self, at: u64, waker: &Waker) {
        critical_section::with(|section| self.0.borrow_ref_mut(section).schedule_wake(at, waker));
    }
}

/// Call it after each step.
pub fn wake_due_tasks() {
    critical_section::with(|section| CLOCK.0.borrow_ref_mut(section).next_expiration(CLOCK.now()));
}
