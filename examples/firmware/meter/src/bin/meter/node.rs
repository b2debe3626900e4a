//! The rows of the node that is compared with CANopenNode.

use meter::{Register, board};

use crate::{
    can::{Frame, Master, SYNC, sdo, send},
    image::{Cost, Image},
};

struct Node(Image);

impl Master for Node {
    fn pass(&mut self) -> Cost {
        self.0.pass(1000)
    }
}

impl Node {
    fn operational(mut image: Image) -> Self {
        image.start();
        let mut node = Self(image);
        assert_eq!(node.wait_for(0x701).data, [0]);
        send(0, &[1, 1]);
        node.settle(5);
        node
    }

    /// The dearest of ten tries.
    fn worst(&mut self, mut operation: impl FnMut(&mut Self) -> Cost) -> Cost {
        (0..10).map(|_| operation(self)).max().unwrap()
    }

    fn set_actual_values(&mut self, values: [u32; 3]) {
        board().actual_values.iter().zip(values).for_each(|(register, value)| register.set(value));
        self.expect(&[]);
    }

    /// What the application sees after another pass.
    fn setpoints(&mut self) -> [u16; 3] {
        self.expect(&[]);
        board().setpoints.each_ref().map(Register::get).map(|value| value as u16)
    }

    fn pdo_cycle(&mut self) -> Cost {
        send(0x201, &[0; 6]);
        assert_eq!(self.setpoints(), [0; 3]);
        send(0x201, &[0x0F, 0x00, 0x34, 0x12, 0xFE, 0xFF]);
        send(SYNC, &[]);
        let cost = self.expect(&[Frame::new(0x181, &[0x0F, 0x06, 0x22, 0x11, 0x44, 0x33])]);
        assert_eq!(self.setpoints(), [0x000F, 0x1234, 0xFFFE]);
        cost
    }

    fn download(&mut self) -> Cost {
        self.write(0x6300, 1, 0);
        let cost = self.ask(sdo(0x2B, 0x6300, 1, 0x5678), sdo(0x60, 0x6300, 1, 0));
        assert_eq!(self.setpoints()[1], 0x5678);
        cost
    }

    fn ten_foreign_frames(&mut self) -> Cost {
        (0..10).for_each(|_| send(0x182, &[1, 2, 3, 4, 5, 6]));
        self.expect(&[])
    }
}

fn kibibyte() -> [u8; 1024] {
    core::array::from_fn(|at| (at * 7 + at / 256) as u8)
}

pub fn all_but_block(image: Image) {
    let mut node = Node::operational(image);
    node.set_actual_values([0x060F, 0x1122, 0x3344]);
    let idle = node.worst(|node| node.expect(&[]));
    idle.print("idle");
    node.worst(Node::pdo_cycle).print("pdo_cycle");
    let upload = |node: &mut Node| node.ask(sdo(0x40, 0x6041, 0, 0), sdo(0x4B, 0x6041, 0, 0x060F));
    node.worst(upload).print("sdo_upload");
    node.worst(Node::download).print("sdo_download");
    node.download_in_segments(0x2000, &kibibyte());
    node.upload_in_segments(0x2000, &kibibyte()).print("sdo_segmented_1k");
    node.settle(2000);
    let foreign = node.worst(Node::ten_foreign_frames);
    foreign.with((foreign.instructions - idle.instructions).div_ceil(10)).print("foreign_frame");

    node.write(0x1800, 1, 0x8000_0181);
    node.write(0x1800, 2, 255);
    node.write(0x1800, 1, 0x181);
    node.settle(2000);
    node.worst(|node| node.expect(&[])).print("idle_on_change");
    board().actual_values[1].set(0x5566);
    assert_eq!(node.wait_for(0x181).data, [0x0F, 0x06, 0x66, 0x55, 0x44, 0x33]);

    // The rest is for the stack: a new mapping, an emergency, LSS and a reset.
    node.write(0x1400, 1, 0x8000_0201);
    node.write(0x1600, 0, 0);
    node.write(0x1600, 1, 0x6300_0110);
    node.write(0x1600, 0, 1);
    node.write(0x1400, 1, 0x201);
    send(0x201, &[0]);
    assert_eq!(node.wait_for(0x81).data[..2], [0x10, 0x82]);
    send(0x7E5, &[0x04, 1, 0, 0, 0, 0, 0, 0]);
    send(0x7E5, &[0x5E, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!(node.wait_for(0x7E4).data[..2], [0x5E, 1]);
    send(0, &[0x81, 1]);
    assert_eq!(node.wait_for(0x701).data, [0]);
    node.0.print_stack("node");
}

pub fn block(image: Image) {
    let mut node = Node::operational(image);
    node.download_in_blocks(0x2000, &kibibyte()).print("sdo_block_1k");
    node.upload_in_segments(0x2000, &kibibyte());
}
