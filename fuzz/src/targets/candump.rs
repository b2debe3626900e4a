//! The reader of candump logs on any bytes. What it reads, it writes so that it reads the same.

use canopen_host::candump::Reader;

pub fn run(data: &[u8]) {
    for (count, record) in Reader::new(data).enumerate() {
        assert!(count <= data.len(), "the reader never ends");
        match record {
            Ok(record) => {
                let line = record.to_string();
                match Reader::new(line.as_bytes()).next() {
                    Some(Ok(again)) => {
                        assert_eq!(again.time.as_micros(), record.time.as_micros());
                        assert_eq!(
                            (again.interface, again.event),
                            (record.interface, record.event)
                        );
                    }
                    other => assert!(line.len() > 1024, "{line:?} reads as {other:?}"),
                }
            }
            Err(error) => assert!(error.to_string().starts_with("line ")),
        }
    }
}
