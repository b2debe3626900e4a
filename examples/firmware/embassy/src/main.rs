//! The default valve with embassy. The control step stays in its timer interrupt.
//!
//! [`serve`] knows no chip: frames come and go through two channels. With a HAL's CAN driver, the
//! task behind them awaits its `read` and `write` in place of polling the UART.

#![no_std]
#![no_main]

mod time_driver;

use canopen_core::{
    ObjectDictionary,
    can::{Frame, Node, NodeId},
    storage::{Storage, Store},
};
use cortex_m_rt::exception;
use embassy_executor::Spawner;
use embassy_futures::{
    select::{Either3, select3},
    yield_now,
};
use embassy_sync::{blocking_mutex::raw::ThreadModeRawMutex, channel::Channel};
use embassy_time::{Duration, Instant, Timer};
use embedded_can::nb::Can;
use mps2::{HANDOVER, SlcanUart};
use valves::{Bench, FullValve};

/// The longest sleep, so that the steps' results reach the dictionary and its TPDOs.
const EXCHANGE_PERIOD: Duration = Duration::from_millis(1);

static RECEIVED: Channel<ThreadModeRawMutex, Frame, 16> = Channel::new();
/// One place only: the rest waits in the node, which hands out the most urgent frame first.
static TO_SEND: Channel<ThreadModeRawMutex, Frame, 1> = Channel::new();

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    mps2::start_control(cortex_m::Peripherals::take().unwrap().SYST);
    spawner.spawn(uart(SlcanUart::open()).unwrap());
    let mut node = Node::new(FullValve::new(), NodeId::new(1));
    serve(&mut node, &mut mps2::take_storage().unwrap()).await
}

/// Sleeps until a frame comes, one can be sent, or a deadline is due. A bus that takes no frames
/// holds up neither the timers nor the exchange.
async fn serve(node: &mut Node<FullValve>, storage: &mut Storage<impl Store>) -> ! {
    let now = || canopen_core::Instant::from_micros(Instant::now().as_micros());
    loop {
        node.poll_storage(storage);
        HANDOVER.exchange(node.dictionary_mut());
        node.handle_timeout(now());
        if !TO_SEND.is_full()
            && let Some(frame) = node.poll_transmit(now())
        {
            TO_SEND.send(frame).await;
        }

        let exchange = Instant::now() + EXCHANGE_PERIOD;
        let deadline = node
            .poll_timeout()
            .map_or(exchange, |at| exchange.min(Instant::from_micros(at.as_micros())));
        let time =
            async { if storage.is_busy() { yield_now().await } else { Timer::at(deadline).await } };
        let was_full = TO_SEND.is_full();
        let room = core::future::poll_fn(|context| {
            if was_full { TO_SEND.poll_ready_to_send(context) } else { core::task::Poll::Pending }
        });
        if let Either3::Second(frame) = select3(room, RECEIVED.receive(), time).await {
            node.handle_frame(now(), &frame);
        }
    }
}

#[embassy_executor::task]
async fn uart(mut uart: SlcanUart) {
    loop {
        if let Ok(frame) = TO_SEND.try_receive() {
            let _ = uart.transmit(&frame);
        }
        match uart.receive() {
            Ok(frame) => RECEIVED.send(frame).await,
            Err(_) => Timer::after_micros(100).await,
        }
    }
}

#[exception]
fn SysTick() {
    static mut BENCH: Option<Bench> = None;
    mps2::control_step(BENCH);
    time_driver::wake_due_tasks();
}

#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}
