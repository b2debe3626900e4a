//! Updates from the first byte to the confirmed program, with the real bootloader.

mod board;

use std::sync::LazyLock;

use board::{ACTIVE, Board, DOWNLOAD, Sink, TEARS, Tear};
use canopen_core::program::{ProgramError, ProgramSink};
use canopen_update::{HEADER_LEN, Label, Updater};
use ed25519_dalek::{Signer, SigningKey};

static KEY: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::from_bytes(&[7; 32]));
static OLD: LazyLock<Vec<u8>> = LazyLock::new(|| program([0, 1], "can", 1, 900));
static NEW: LazyLock<Vec<u8>> = LazyLock::new(|| program([0, 1], "can", 2, 1001));
static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| image(&NEW, &KEY));

/// Bytes that differ with the version, around a label as the manual lays it out.
fn program(numbers: [u32; 2], board: &str, version: u32, length: usize) -> Vec<u8> {
    let mut bytes = b"vectors canopen-label\0\0\x01".to_vec();
    bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    bytes.extend(board.bytes().chain([0; 32]).take(32));
    bytes.extend(version.to_le_bytes());
    bytes.extend(KEY.verifying_key().as_bytes());
    bytes.extend((bytes.len()..length).map(|n| (n as u32 * (2 * version + 1) / 3) as u8));
    bytes
}

fn image(program: &[u8], key: &SigningKey) -> Vec<u8> {
    let label = Label::find_all(program).next().unwrap();
    let header = label.image_header(program, |bytes| key.sign(bytes).to_bytes()).unwrap();
    [&header, program].concat()
}

fn download(sink: &mut Sink, image: &[u8], piece_len: usize) -> Result<(), ProgramError> {
    nb::block!(sink.clear())?;
    for (number, piece) in image.chunks(piece_len).enumerate() {
        nb::block!(sink.write((number * piece_len) as u32, piece))?;
    }
    nb::block!(sink.finish(image.len() as u32))
}

fn update(sink: &mut Sink, image: &[u8]) -> Result<(), ProgramError> {
    download(sink, image, 64)?;
    nb::block!(sink.start())
}

#[test]
fn a_label_is_found_as_it_was_made() {
    let label = Label::new(0, 1, "can", 2, KEY.verifying_key().to_bytes());
    assert_eq!(Label::find_all(&NEW).collect::<Vec<_>>(), [label]);
    let label = Label::new(0x1234_5678, 9, "a board's name of all 32 letters", 3, [4; 32]);
    assert_eq!((label.vendor_id(), label.product_code(), label.version()), (0x1234_5678, 9, 3));
    assert_eq!(label.board(), "a board's name of all 32 letters");
}

#[test]
fn an_image_arrives_in_pieces_of_any_length_and_stays_once_it_is_confirmed() {
    for piece_len in [1, 7, 64, 180, 256, 500, 4000] {
        let board = Board::with(&OLD);
        let mut sink = board.power_up().unwrap();
        assert_eq!((sink.identification(), sink.is_on_trial()), (1, false));
        download(&mut sink, &IMAGE, piece_len).unwrap();
        assert_eq!((sink.identification(), sink.wants_restart()), (2, false));
        assert_eq!((sink.start(), sink.wants_restart()), (Ok(()), true));

        let mut sink = board.power_up().unwrap();
        assert!(board.runs(&NEW) && sink.is_on_trial());
        sink.confirm().unwrap();
        let sink = board.power_up().unwrap();
        assert!(board.runs(&NEW) && !sink.is_on_trial() && !sink.was_rolled_back());
    }
}

#[test]
fn a_program_that_does_not_confirm_itself_is_rolled_back_and_takes_no_update_meanwhile() {
    let board = Board::with(&OLD);
    let mut sink = board.power_up().unwrap();
    update(&mut sink, &IMAGE).unwrap();
    // Neither of these may touch what the bootloader is about to swap.
    assert_eq!((sink.clear(), sink.confirm()), (Err(ProgramError::NotNow.into()), Ok(())));
    assert_eq!(update(&mut board.power_up().unwrap(), &IMAGE), Err(ProgramError::NotNow));
    assert!(board.runs(&NEW));

    let mut sink = board.power_up().unwrap();
    assert!(board.runs(&OLD) && sink.was_rolled_back());
    update(&mut sink, &IMAGE).unwrap();
    assert!(board.power_up().unwrap().is_on_trial() && board.runs(&NEW));
}

#[test]
fn confirming_in_place_erases_nothing_and_the_next_update_works() {
    let board = Board::with(&OLD);
    update(&mut board.power_up().unwrap(), &IMAGE).unwrap();
    let mut sink = board.power_up().unwrap();
    let erases = board.0.borrow().erases;
    sink.confirm_in_place().unwrap();
    let mut sink = board.power_up().unwrap();
    assert!(board.runs(&NEW) && board.0.borrow().erases == erases);
    update(&mut sink, &image(&OLD, &KEY)).unwrap();
    assert!(board.power_up().unwrap().is_on_trial() && board.runs(&OLD));
}

#[test]
fn a_wrong_image_is_refused_by_its_header_before_anything_is_written() {
    let signed = |program: Vec<u8>| image(&program, &KEY);
    let cases = [
        (NEW.clone(), ProgramError::UnknownFormat),
        (b"\x7FELF".to_vec(), ProgramError::UnknownFormat),
        (signed(program([1, 1], "can", 2, 500)), ProgramError::Foreign),
        (signed(program([0, 2], "can", 2, 500)), ProgramError::Foreign),
        (signed(program([0, 1], "can2", 2, 500)), ProgramError::Foreign),
        (image(&NEW, &SigningKey::from_bytes(&[8; 32])), ProgramError::Untrusted),
        (signed(program([0, 1], "can", 2, ACTIVE.len() + 1)), ProgramError::Address),
        (IMAGE[..HEADER_LEN].to_vec(), ProgramError::Corrupt),
        (Vec::new(), ProgramError::Corrupt),
    ];
    for (image, error) in cases {
        let board = Board::with(&OLD);
        let mut sink = board.power_up().unwrap();
        assert_eq!(download(&mut sink, &image, 64), Err(error));
        assert_eq!((sink.start(), sink.identification()), (Err(ProgramError::NoProgram.into()), 1));
        assert_eq!(board.0.borrow().writes, 0, "{error}");
        update(&mut sink, &signed(program([0, 1], "can", 2, ACTIVE.len()))).unwrap();
    }
}

#[test]
fn a_damaged_image_is_never_started() {
    let flipped = (0..IMAGE.len()).step_by(23).map(|place| {
        let mut image = IMAGE.clone();
        image[place] ^= 1;
        image
    });
    let resized = [IMAGE[..100].to_vec(), IMAGE[..IMAGE.len() - 1].to_vec(), IMAGE.repeat(2)];
    let board = Board::with(&OLD);
    let mut sink = board.power_up().unwrap();
    for image in flipped.chain(resized) {
        assert!(download(&mut sink, &image, 64).is_err() && sink.start().is_err());
    }
    assert!(!board.power_up().unwrap().is_on_trial() && board.runs(&OLD));
}

#[test]
fn the_program_is_checked_as_the_flash_holds_it() {
    let board = Board::with(&OLD);
    let mut sink = board.power_up().unwrap();
    nb::block!(sink.clear()).unwrap();
    nb::block!(sink.write(0, &IMAGE)).unwrap();
    board.0.borrow_mut().cells[DOWNLOAD.start + 1000] ^= 4;
    assert_eq!(nb::block!(sink.finish(IMAGE.len() as u32)), Err(ProgramError::Corrupt));
}

#[test]
fn calls_out_of_order_are_refused() {
    let mut sink = Board::with(&OLD).power_up().unwrap();
    assert_eq!(sink.write(0, &IMAGE), Err(ProgramError::NotCleared.into()));
    assert_eq!(sink.finish(0), Err(ProgramError::NotCleared.into()));
    nb::block!(sink.clear()).unwrap();
    assert_eq!(sink.write(1, &IMAGE), Err(ProgramError::Corrupt.into()));
}

#[test]
fn nothing_is_erased_or_written_while_it_is_forbidden() {
    let board = Board::with(&OLD);
    let mut sink = board.power_up().unwrap();
    download(&mut sink, &IMAGE, 64).unwrap();
    sink.set_allowed(false);
    let before = board.0.borrow().cells.clone();
    for result in [sink.start(), sink.clear(), sink.write(0, &IMAGE)] {
        assert_eq!(result, Err(ProgramError::NotNow.into()));
    }
    assert!(board.0.borrow().cells == before);
}

#[test]
fn a_start_that_failed_does_not_swap_in_the_next_download_unchecked() {
    for budget in 0..3 {
        let board = Board::with(&OLD);
        let mut sink = board.power_up().unwrap();
        download(&mut sink, &IMAGE, 64).unwrap();
        board.0.borrow_mut().cut = Some((budget, Tear::All));
        assert_eq!(sink.start(), Err(ProgramError::Write.into()));
        board.0.borrow_mut().is_dead = false;
        download(&mut sink, &IMAGE[..600], 64).unwrap_err();
        assert!(board.power_up().is_some() && board.runs(&OLD));
    }
}

#[test]
fn a_download_slot_without_a_spare_sector_is_refused() {
    static LABEL: Label = Label::new(0, 1, "can", 1, [0; 32]);
    let board = Board::with(&OLD);
    let [slot, state] = [ACTIVE, DOWNLOAD].map(|range| board.partition(range));
    let result = Updater::new(&LABEL, slot, state, ACTIVE.len() as u32);
    assert_eq!(result.err(), Some(ProgramError::Address));
}

/// Cuts the power at each write and erase of a download, a swap, and `first_run` or the rollback.
fn cut_everywhere(first_run: fn(&mut Sink) -> Result<(), ProgramError>) {
    for tear in TEARS {
        for budget in 0.. {
            let board = Board::with(&OLD);
            board.0.borrow_mut().cut = Some((budget, tear));
            let mut is_confirmed = false;
            let is_complete = (|| {
                update(&mut board.power_up()?, &IMAGE).ok()?;
                let mut sink = board.power_up()?;
                first_run(&mut sink).ok()?;
                is_confirmed = !sink.is_on_trial();
                board.power_up()
            })()
            .is_some();
            board.0.borrow_mut().cut = None;

            // Whatever runs is whole, and so is what a rollback then leaves.
            let place = format!("{tear:?} at operation {budget}");
            let mut sink = None;
            while sink.as_ref().is_none_or(Sink::is_on_trial) {
                sink = board.power_up();
                assert!(board.runs(&NEW) || board.runs(&OLD) && !is_confirmed, "{place}");
            }
            if is_complete {
                assert!(budget > 25 && board.runs(if is_confirmed { &NEW } else { &OLD }));
                break;
            }
            update(&mut sink.unwrap(), &IMAGE).expect(&place);
            assert!(board.power_up().is_some() && board.runs(&NEW), "{place}");
        }
    }
}

#[test]
fn a_cut_at_any_flash_operation_of_an_update_leaves_a_whole_program() {
    cut_everywhere(Sink::confirm);
    cut_everywhere(Sink::confirm_in_place);
}

#[test]
fn a_cut_at_any_flash_operation_of_a_rollback_leaves_a_whole_program() {
    cut_everywhere(|_| Ok(()));
}
