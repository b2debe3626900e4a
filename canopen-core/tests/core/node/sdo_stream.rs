use canopen_core::{AbortCode, od::Stream};

use super::{
    Bench, NOTHING,
    sdo_block::{download, pattern, upload},
};

/// Stands for a flash chip: with `slow`, every call is pending twice before it is done.
#[derive(Default)]
pub(crate) struct Recorder {
    stored: Vec<u8>,
    incoming: Option<Vec<u8>>,
    slow: bool,
    calls: u32,
    fail_at: Option<u32>,
    cancelled: u32,
}

impl Recorder {
    fn work(&mut self, offset: u32) -> Result<(), AbortCode> {
        self.calls += 1;
        if self.slow && !self.calls.is_multiple_of(3) {
            Err(AbortCode::PENDING)
        } else if self.fail_at.is_some_and(|limit| offset >= limit) {
            Err(AbortCode::HARDWARE)
        } else {
            Ok(())
        }
    }
}

impl Stream for Recorder {
    fn begin_read(&mut self) -> Result<u32, AbortCode> {
        self.work(0).map(|()| self.stored.len() as u32)
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), AbortCode> {
        self.work(offset)
            .map(|()| buffer.copy_from_slice(&self.stored[offset as usize..][..buffer.len()]))
    }

    fn begin_write(&mut self, _: Option<u32>) -> Result<(), AbortCode> {
        self.work(0).map(|()| assert!(self.incoming.replace(Vec::new()).is_none()))
    }

    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        self.work(offset)?;
        let incoming = self.incoming.as_mut().unwrap();
        assert_eq!(offset as usize, incoming.len());
        incoming.extend(data);
        Ok(())
    }

    fn commit(&mut self) -> Result<(), AbortCode> {
        self.work(0).map(|()| self.stored = self.incoming.take().unwrap())
    }

    fn cancel(&mut self) {
        self.incoming = None;
        self.cancelled += 1;
    }
}

fn exchange(bench: &mut Bench, request: &[u8]) -> Vec<u8> {
    bench.sdo(request).pop().unwrap_or_else(|| {
        let [line] = &bench.wait(10)[..] else { panic!("not one answer") };
        line.split_once(' ').unwrap().1.parse::<canopen_core::can::Frame>().unwrap().data().to_vec()
    })
}

#[test]
fn a_stream_far_larger_than_the_buffer_crosses_in_every_mode() {
    for (slow, len) in [(false, 20_000), (true, 5_000), (true, 3), (true, 0)] {
        let (mut bench, data) = (Bench::new(), pattern(len));
        bench.od().stream.slow = slow;
        assert_eq!(download(&mut bench, 5, &data, |n| n % 200 == 199), Ok(()));
        assert_eq!(bench.od().stream.stored, data);
        assert_eq!(upload(&mut bench, 5, 127, |n| n % 200 == 199).as_ref(), Ok(&data));

        let reversed: Vec<_> = data.iter().rev().chain(&[1]).copied().collect();
        assert_eq!(exchange(&mut bench, &[0x20, 5, 0x20])[0], 0x60);
        let segments = reversed.len().div_ceil(7);
        let first_byte = |n: usize, len: usize| {
            ((n % 2) << 4 | (7 - len) << 1 | usize::from(n + 1 == segments)) as u8
        };
        for (n, segment) in reversed.chunks(7).enumerate() {
            let answer = exchange(&mut bench, &[&[first_byte(n, segment.len())], segment].concat());
            assert_eq!(answer[0], 0x20 | (n as u8 % 2) << 4);
        }
        assert_eq!(bench.od().stream.stored, reversed);
        assert_eq!(
            exchange(&mut bench, &[0x40, 5, 0x20])[4..],
            (reversed.len() as u32).to_le_bytes()
        );
        for (n, segment) in reversed.chunks(7).enumerate() {
            let answer = exchange(&mut bench, &[0x60 | (n as u8 % 2) << 4]);
            assert_eq!(
                (answer[0], &answer[1..=segment.len()]),
                (first_byte(n, segment.len()), segment)
            );
        }

        assert_eq!(exchange(&mut bench, &[0x2B, 5, 0x20, 0, 8, 9]), [0x60, 5, 0x20, 0, 0, 0, 0, 0]);
        assert_eq!(
            (bench.od().stream.stored.clone(), bench.od().stream.cancelled),
            (vec![8, 9], 0)
        );
    }
}

#[test]
fn a_failing_stream_aborts_with_its_code_and_is_cancelled() {
    let mut bench = Bench::new();
    bench.od().stream.stored = pattern(4000);
    bench.od().stream.fail_at = Some(1500);
    assert_eq!(download(&mut bench, 5, &[0; 4000], |_| false), Err(0x0606_0000));
    assert_eq!(upload(&mut bench, 5, 127, |_| false), Err(0x0606_0000));
    assert_eq!(bench.od().stream.cancelled, 2);
    assert_eq!(bench.od().stream.stored, pattern(4000));
}

#[test]
fn every_way_of_leaving_a_download_cancels_the_stream() {
    for interruption in
        ["601#8005200000000008", "601#4000100000000000", "000#0201", "000#8201", "7FF#"]
    {
        let mut bench = Bench::new();
        bench.send("601#2105200010000000");
        bench.send("601#0001020304050607");
        bench.send(interruption);
        bench.wait(1000);
        assert_eq!(
            (bench.od().stream.cancelled, bench.od().stream.incoming.is_none()),
            (1, true),
            "{interruption}"
        );
        assert_eq!(bench.wait(5000), NOTHING);
    }
}
