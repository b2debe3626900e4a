use canopen_core::{
    AbortCode, Instant,
    can::client::{Exchange, SdoClient, SdoError, SdoMode},
};

use super::{NODE, frame, play};

pub(super) const CLIENT: SdoClient = SdoClient::new(NODE);

/// Reads 0x2000:01 into 64 bytes.
#[track_caller]
pub(super) fn upload(
    client: SdoClient,
    mode: SdoMode,
    dialogue: &str,
) -> Result<Vec<u8>, SdoError> {
    let mut upload = client.upload(0x2000, 1, heapless::Vec::<u8, 64>::new(), mode);
    play(&mut upload, ["601", "581"], dialogue).expect("an outcome")?;
    Ok(upload.into_sink().to_vec())
}

/// Writes 0x2000:01.
#[track_caller]
pub(super) fn download(data: &[u8], mode: SdoMode, dialogue: &str) -> Result<(), SdoError> {
    let mut download = CLIENT.download(0x2000, 1, data, mode);
    play(&mut download, ["601", "581"], dialogue).expect("an outcome")?;
    assert_eq!(download.transferred(), data.len());
    Ok(())
}

#[track_caller]
fn read(answers: &str) -> Result<Vec<u8>, SdoError> {
    upload(CLIENT, SdoMode::Normal, &format!(">40002001 {answers}"))
}

#[test]
fn expedited_transfers_carry_their_size() {
    for (len, request, answer) in
        [(1, "2F", "4F"), (2, "2B", "4B"), (3, "27", "47"), (4, "23", "43")]
    {
        let (data, hex) = (&b"1234"[..len], &"31323334"[..2 * len]);
        download(data, SdoMode::Normal, &format!(">{request}002001{hex} <60002001")).unwrap();
        assert_eq!(read(&format!("<{answer}00200131323334")).unwrap(), data);
    }
    assert_eq!(read("<4200200131323334").unwrap(), b"1234");
}

#[test]
fn segments_alternate_their_toggle_bit() {
    let dialogue = ">2100200109 <60002001 >0031323334353637 <20 >1B3839 <30";
    download(b"123456789", SdoMode::Normal, dialogue).unwrap();
    download(b"1234567", SdoMode::Normal, ">2100200107 <60002001 >0131323334353637 <20").unwrap();
    download(b"1", SdoMode::Segmented, ">2100200101 <60002001 >0D31 <20").unwrap();
    for initiation in ["<4100200109", "<40002001"] {
        assert_eq!(
            read(&format!("{initiation} >60 <0031323334353637 >70 <1B3839")).unwrap(),
            b"123456789"
        );
    }
}

#[test]
fn an_empty_value_is_one_empty_segment() {
    download(b"", SdoMode::Normal, ">21002001 <60002001 >0F <20").unwrap();
    assert_eq!(read("<41002001 >60 <0F").unwrap(), b"");
}

#[test]
fn an_abort_is_reported_and_never_answered() {
    let refused = Err(SdoError::Refused(AbortCode::NO_OBJECT));
    assert_eq!(read("<8000200100000206"), refused);
    assert_eq!(read("<8000000000000206"), refused);
    assert_eq!(read("<4100200109 >60 <8000200100000206"), refused);
}

#[test]
fn late_answers_to_other_requests_are_passed_over() {
    assert_eq!(read("<4F002002AA <8000100000000405 <1B3839 <4F00200131").unwrap(), b"1");
}

#[test]
fn a_server_that_breaks_the_protocol_is_aborted() {
    for (answers, code) in [
        ("<4100200109 >60 <1031323334353637 >8000200100000305", AbortCode::TOGGLE),
        ("<4100200105 >60 <0031323334353637 >8000200112000706", AbortCode::TOO_LONG),
        ("<4100200109 >60 <0131323334353637 >8000200113000706", AbortCode::TOO_SHORT),
        ("<60002001 >8000200101000405", AbortCode::INVALID_COMMAND),
    ] {
        assert_eq!(read(answers), Err(SdoError::Aborted(code)));
    }
    let dialogue = ">2100200101 <60002001 >0D31 <30 >8000200100000305";
    assert_eq!(
        download(b"1", SdoMode::Segmented, dialogue),
        Err(SdoError::Aborted(AbortCode::TOGGLE))
    );
}

#[test]
fn endless_answers_end_at_a_full_sink_or_for_lack_of_progress() {
    let full = format!("<40002001 {} >8000200105000405", ">60 <00 >70 <10 ".repeat(5));
    assert_eq!(read(&full), Err(SdoError::Aborted(AbortCode::OUT_OF_MEMORY)));
    let empty = format!("<40002001 {} >8000200103000405", ">60 <0E >70 <1E ".repeat(8));
    assert_eq!(read(&empty), Err(SdoError::Aborted(AbortCode::SEQUENCE_NUMBER)));
}

#[test]
fn silence_is_a_timeout_that_the_server_is_told_of() {
    assert_eq!(read("wait >8000200100000405"), Err(SdoError::Timeout));
    assert_eq!(read("<4100200109 >60 wait >8000200100000405 <0031"), Err(SdoError::Timeout));
}

#[test]
fn the_wait_starts_when_the_request_leaves_and_short_frames_do_not_end_it() {
    let mut download = CLIENT.download(0x2000, 1, [1], SdoMode::Normal);
    download.handle_frame(Instant::ZERO, &frame("581#6000200100000000"));
    assert_eq!(download.poll_timeout(), None);
    download.poll_transmit(Instant::from_millis(5000)).unwrap();
    download.handle_frame(Instant::from_millis(5001), &frame("581#60002001"));
    assert_eq!(download.poll_timeout(), Some(Instant::from_millis(6000)));
}
