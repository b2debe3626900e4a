//! Which answers CiA 301 allows to an SDO request on CAN.

use canopen_core::{ObjectDictionary, can::Frame};

const ABORT: u8 = 0x80;

/// Follows one channel as a bystander.
#[derive(Default)]
pub(crate) struct SdoRules {
    /// A block download may be running, in which segments go unanswered.
    in_block_download: bool,
    /// The server has ended a block upload, and the client's confirmation gets no answer.
    upload_ended: bool,
}

impl SdoRules {
    pub(crate) fn check<D: ObjectDictionary>(&mut self, request: &Frame, answers: &[Frame]) {
        assert!(self.allows::<D>(request.data(), answers), "{request} got {answers:?}");
    }

    /// Only a time-out makes a server speak unasked.
    pub(crate) fn check_unasked(&mut self, answers: &[Frame]) {
        for answer in answers {
            match answer.data() {
                [0xA2, _, _, 0, 0, 0, 0, 0] if self.in_block_download => {}
                [ABORT, _, _, _, 0, 0, 4, 5] => *self = Self::default(),
                _ => panic!("nobody asked for {answer}"),
            }
        }
    }

    fn allows<D: ObjectDictionary>(&mut self, request: &[u8], answers: &[Frame]) -> bool {
        let &[command, low, high, sub_index, _, _, _, _] = request else {
            return answers.is_empty();
        };
        if answers.iter().any(|answer| answer.data().len() != 8) {
            return false;
        }
        let Self { in_block_download, upload_ended } = std::mem::take(self);
        let answer = match answers {
            [] => {
                self.in_block_download = in_block_download && command != ABORT;
                self.upload_ended = upload_ended && command >> 5 != 4;
                return command >> 5 == 4
                    || in_block_download
                    || upload_ended && command & 0xE3 == 0xA1;
            }
            _ if command == ABORT => return false,
            [answer] => answer.data(),
            segments => {
                let numbers = segments.iter().map(|segment| usize::from(segment.data()[0] & 0x7F));
                return command & 0xE2 == 0xA2 && numbers.eq(1..=segments.len());
            }
        };
        let same_entry = answer[1..4] == request[1..4];
        let entry = D::TABLE.entry(u16::from_le_bytes([low, high]), sub_index);
        let reads = same_entry && entry.is_ok_and(|entry| entry.is_readable());
        let writes = same_entry && entry.is_ok_and(|entry| entry.is_writable());
        match (command >> 5, answer[0]) {
            (_, 0xA2) if in_block_download => {
                self.in_block_download = true;
                answer[1] <= 127 && (1..=127).contains(&answer[2])
            }
            (1 | 2, ABORT) if !in_block_download && !same_entry => false,
            (_, ABORT) => answer[7] >= 5,
            (0, confirmation) => confirmation == 0x20 | command & 0x10,
            (1, 0x60) => writes,
            (2, 0x41 | 0x43 | 0x47 | 0x4B | 0x4F) => reads,
            (3, segment) => segment & 0xF0 == command & 0x10,
            (5, 0x41..=0x4F | 0xC2 | 0xC6) if command & 3 == 0 => reads,
            (5, 0x01 | 0x81) => command & 2 != 0,
            (5, end) => {
                self.upload_ended = true;
                command & 3 == 2 && end & 0xE3 == 0xC1
            }
            (6, 0xA4) => {
                self.in_block_download = true;
                writes && (1..=127).contains(&answer[4])
            }
            (6, 0xA1) => in_block_download && command & 1 == 1,
            _ => false,
        }
    }
}
