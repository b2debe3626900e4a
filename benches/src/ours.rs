//! The benchmark's node on canopen-core, and its larger relatives.

use canopen_core::{
    Duration, Instant, ObjectBlock, ObjectDictionary,
    can::{BlockTransfer, CanId, Communication, Frame, HeartbeatConsumer, Lss, Node, NodeId},
    od::{Domain, Quantity},
};

use crate::{ACTUALS, Stack};

include!(concat!(env!("OUT_DIR"), "/generated.rs"));

/// The objects of the benchmark, with `PDOS` PDOs each way.
#[derive(ObjectBlock)]
pub struct Objects<const PDOS: usize> {
    #[od(flatten, with(0x1400:2, default = 254), with(0x1800:2, default = 1))]
    #[od(with(0x1600, default = [0x6040_0010, 0x6300_0110, 0x6380_0110]))]
    #[od(with(0x1A00, default = [0x6041_0010, 0x6301_0110, 0x6381_0110]))]
    communication: Communication<PDOS, PDOS>,
    #[od(flatten)]
    heartbeats: HeartbeatConsumer<8>,
    #[od(flatten)]
    block_transfer: BlockTransfer,
    #[od(flatten)]
    lss: Lss,
    #[od(flatten)]
    values: Values,
}

/// The application's part of [`Objects`].
#[derive(ObjectBlock)]
pub struct Values {
    #[od(index = 0x2000, rw)]
    data: Domain<1024>,
    #[od(index = 0x6040, rw, rpdo)]
    control_word: u16,
    #[od(index = 0x6041, ro, tpdo, default = ACTUALS.0)]
    status_word: u16,
    #[od(index = 0x6300, rw, rpdo)]
    spool_setpoint: Quantity<i16>,
    #[od(index = 0x6301, ro, tpdo, default = ACTUALS.1)]
    spool_position: Quantity<i16>,
    #[od(index = 0x6380, rw, rpdo)]
    pressure_setpoint: Quantity<i16>,
    #[od(index = 0x6381, ro, tpdo, default = ACTUALS.2)]
    pressure: Quantity<i16>,
}

/// A dictionary that the operations can run on.
pub trait Benchmarked: ObjectDictionary {
    /// How many PDOs each way are switched on.
    const VALID_PDOS: u16 = 1;

    /// The application's objects.
    fn values(&self) -> &Values;
}

/// The node that the figures are for.
#[derive(ObjectDictionary)]
pub struct Usual {
    #[od(flatten)]
    objects: Objects<4>,
}

/// The same with 5,000 more entries.
#[derive(ObjectDictionary)]
pub struct ManyEntries {
    #[od(flatten)]
    objects: Objects<4>,
    #[od(flatten)]
    generated: Generated,
}

/// The same with 64 PDOs each way. All are mapped and valid, but only the first pair is ever due.
#[derive(ObjectDictionary)]
pub struct ManyPdos {
    #[od(flatten)]
    objects: Objects<64>,
}

impl Benchmarked for Usual {
    fn values(&self) -> &Values {
        &self.objects.values
    }
}

impl Benchmarked for ManyEntries {
    fn values(&self) -> &Values {
        &self.objects.values
    }
}

impl Benchmarked for ManyPdos {
    const VALID_PDOS: u16 = 64;

    fn values(&self) -> &Values {
        &self.objects.values
    }
}

/// A node and its clock.
pub struct Ours<D: ObjectDictionary> {
    node: Node<D>,
    now: Instant,
}

impl<D: Benchmarked> Default for Ours<D> {
    fn default() -> Self {
        let mut stack = Self { node: Node::new(D::new(), NodeId::new(1)), now: Instant::ZERO };
        assert_eq!(stack.take(), Some(Self::frame(0x701, &[0])));
        let od = stack.node.dictionary_mut();
        for number in 1..D::VALID_PDOS {
            for (index, entry, first_id) in
                [(0x1400, 0x6380_0110u32, 0x201), (0x1800, 0x6381_0110, 0x301)]
            {
                od.write(index + 0x200 + number, 1, entry).expect("a mappable entry");
                od.write(index + 0x200 + number, 0, 1u8).expect("a mapping that fits");
                od.write(index + number, 1, first_id + u32::from(number)).expect("a free CAN-ID");
            }
        }
        stack.process(0);
        stack.receive(&Self::frame(0, &[1, 1]));
        // Event-driven TPDOs are sent once at the start.
        assert_eq!(std::iter::from_fn(|| stack.take()).count(), usize::from(D::VALID_PDOS - 1));
        stack
    }
}

impl<D: Benchmarked> Stack for Ours<D> {
    type Frame = Frame;
    const ANNOUNCES_SIZE: bool = true;

    fn frame(id: u16, data: &[u8]) -> Frame {
        Frame::new(CanId::standard(id), data).expect("at most eight bytes")
    }

    #[inline(always)]
    fn receive(&mut self, frame: &Frame) -> bool {
        self.node.handle_frame(self.now, frame)
    }

    #[inline(always)]
    fn process(&mut self, micros: u64) {
        self.now += Duration::from_micros(micros);
        self.node.handle_timeout(self.now);
    }

    #[inline(always)]
    fn take(&mut self) -> Option<Frame> {
        self.node.poll_transmit(self.now)
    }

    #[inline(always)]
    fn is_right(frame: &Frame, expected: &Frame) -> bool {
        frame == expected
    }

    fn setpoints(&self) -> (u16, i16, i16) {
        let values = self.node.dictionary().values();
        (values.control_word, values.spool_setpoint.value, values.pressure_setpoint.value)
    }

    fn data(&self) -> Vec<u8> {
        self.node.dictionary().values().data.to_vec()
    }
}
