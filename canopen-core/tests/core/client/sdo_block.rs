//! The CRC of "123456789" is 0x31C3, the check value that CiA 301 gives.

use canopen_core::{
    AbortCode, Instant,
    can::{
        CanId, Frame,
        client::{Exchange, SdoError, SdoMode::*},
    },
};
use proptest::{prelude::*, test_runner::RngSeed};

use super::sdo::{CLIENT, download, upload};

const DATA: &[u8] = b"123456789";
const FIRST: &str = "0131323334353637";

#[track_caller]
fn write(rest: &str) -> Result<(), SdoError> {
    download(DATA, Block, &format!(">C600200109 {rest}"))
}

#[track_caller]
fn read(rest: &str) -> Result<Vec<u8>, SdoError> {
    upload(CLIENT, Block, &format!(">A40020017F15 {rest}"))
}

#[test]
fn a_download_ends_with_its_crc_if_the_server_does_them() {
    write(&format!("<A40020017F >{FIRST} >823839 <A2027F >D5C331 <A1")).unwrap();
    write(&format!("<A00020017F >{FIRST} >823839 <A2027F >D5 <A1")).unwrap();
    download(b"", Block, ">C6002001 <A40020017F >81 <A2017F >DD <A1").unwrap();
    download(&[0; 7], Block, ">C600200107 <A40020017F >81 <A2017F >C1 <A1").unwrap();
}

#[test]
fn a_download_follows_the_block_size_and_repeats_what_was_lost() {
    write(&format!("<A400200101 >{FIRST} <A20105 >813839 <A20105 >D5C331 <A1")).unwrap();
    let all = format!(">{FIRST} >823839");
    write(&format!("<A40020017F {all} <A2007F {all} <A2017F >813839 <A2017F >D5C331 <A1")).unwrap();
}

#[test]
fn a_download_aborts_on_impossible_numbers_and_endless_loss() {
    let aborted = |code| Err(SdoError::Aborted(code));
    assert_eq!(write("<A400200100 >8000200102000405"), aborted(AbortCode::BLOCK_SIZE));
    assert_eq!(write("<A400200180 >8000200102000405"), aborted(AbortCode::BLOCK_SIZE));
    let too_many = format!("<A400200101 >{FIRST} <A20201 >8000200103000405");
    assert_eq!(write(&too_many), aborted(AbortCode::SEQUENCE_NUMBER));
    let endless =
        format!("<A400200101 {} >8000200103000405", format!(">{FIRST} <A20001 ").repeat(16));
    assert_eq!(write(&endless), aborted(AbortCode::SEQUENCE_NUMBER));
    assert_eq!(
        write(&format!("<A400200101 >{FIRST} wait >8000200100000405")),
        Err(SdoError::Timeout)
    );
}

#[test]
fn an_upload_checks_crc_and_size() {
    let segments = format!(">A3 <{FIRST} <823839 >A2027F");
    assert_eq!(read(&format!("<C600200109 {segments} <D5C331 >A1")).unwrap(), DATA);
    assert_eq!(read(&format!("<C0002001 {segments} <D5 >A1")).unwrap(), DATA);
    assert_eq!(read("<C6002001 >A3 <81 >A2017F <DD >A1").unwrap(), b"");
    let wrong_crc = read(&format!("<C600200109 {segments} <D5C332 >8000200104000405"));
    assert_eq!(wrong_crc, Err(SdoError::Aborted(AbortCode::CRC)));
    let short = read(&format!("<C60020010A {segments} <D5C331 >8000200113000706"));
    assert_eq!(short, Err(SdoError::Aborted(AbortCode::TOO_SHORT)));
}

#[test]
fn an_upload_asks_again_after_a_gap_and_ignores_duplicates() {
    let again = format!("<{FIRST} <{FIRST} <823839 >A2027F <823839 <D5C331 >A1");
    assert_eq!(read(&format!("<C600200109 >A3 <823839 >A2007F {again}")).unwrap(), DATA);

    let client = CLIENT.with_block_size(3).with_switch_threshold(0);
    let dialogue =
        ">A400200103 <C0002001 >A3 <01AA <03CC >A20103 <03CC <01BB <82CC >A20203 <D9 >A1";
    assert_eq!(upload(client, Block, dialogue).unwrap(), b"\xAA\0\0\0\0\0\0\xBB\0\0\0\0\0\0\xCC");
}

#[test]
fn equal_frames_in_a_row_may_both_count() {
    let singly = ">A40020010115 <C0002001 >A3 <01 >A20101 <01 >A20101 <81 >A20101 <C1 >A1";
    assert_eq!(upload(CLIENT.with_block_size(1), Block, singly).unwrap(), [0; 21]);

    // Segment 65 as the last, all zeros, looks like the end frame after it.
    let segments: String = (1..65).map(|number| format!("<{number:02X} ")).collect();
    let mut upload = CLIENT.upload(0x2000, 1, heapless::Vec::<u8, 455>::new(), Block);
    let dialogue = format!(">A40020017F15 <C4002001 >A3 {segments} <C1 >A2417F <C1 >A1");
    assert_eq!(super::play(&mut upload, ["601", "581"], &dialogue), Some(Ok(())));
    assert_eq!(upload.transferred(), 455);
}

#[test]
fn the_server_may_switch_protocol_or_abort_between_segments() {
    assert_eq!(read("<4B0020013132").unwrap(), b"12");
    assert_eq!(read("<4100200109 >60 <0031323334353637 >70 <1B3839").unwrap(), DATA);
    let aborted = read(&format!("<C600200109 >A3 <{FIRST} <8000200100000606"));
    assert_eq!(aborted, Err(SdoError::Refused(AbortCode::HARDWARE)));
}

#[test]
fn only_prefer_block_falls_back() {
    const UNKNOWN: &str = "<8000200101000405";
    assert_eq!(write(UNKNOWN), Err(SdoError::Refused(AbortCode::INVALID_COMMAND)));
    download(b"1", PreferBlock, &format!(">C600200101 {UNKNOWN} >2F00200131 <60002001")).unwrap();
    let twice =
        upload(CLIENT, PreferBlock, &format!(">A40020017F15 {UNKNOWN} >40002001 {UNKNOWN}"));
    assert_eq!(twice, Err(SdoError::Refused(AbortCode::INVALID_COMMAND)));
}

fn ends_despite(mut exchange: impl Exchange, answers: &[[u8; 8]]) -> bool {
    for answer in answers {
        while exchange.poll_transmit(Instant::ZERO).is_some() {}
        exchange.handle_frame(Instant::ZERO, &Frame::new(CanId::standard(0x581), answer).unwrap());
    }
    for now in [Instant::ZERO, Instant::from_millis(1000)] {
        exchange.handle_timeout(now);
        while exchange.poll_transmit(now).is_some() {}
    }
    exchange.outcome().is_some()
}

fn plausible_answer() -> impl Strategy<Value = [u8; 8]> {
    let command = prop_oneof![
        prop::sample::select(
            &[0x01, 0x02, 0x10, 0x41, 0x60, 0x81, 0xA2, 0xA2, 0xA4, 0xC1, 0xC6][..]
        ),
        any::<u8>()
    ];
    (command, any::<[u8; 4]>()).prop_map(|(command, [a, b, c, d])| [command, 1, 2, 0, a, b, c, d])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(301), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_answers_lead_to_an_outcome(
        mode in prop::sample::select(&[Normal, Segmented, Block, PreferBlock][..]),
        len in 0..40usize,
        answers in prop::collection::vec(plausible_answer(), 0..10),
    ) {
        prop_assert!(ends_despite(CLIENT.download(0x0201, 0, vec![7; len], mode), &answers));
        prop_assert!(ends_despite(CLIENT.upload(0x0201, 0, heapless::Vec::<u8, 20>::new(), mode), &answers));
    }
}
