//! Runs a CAN image on an emulated board, for a master on a bus outside.

use std::{
    fs::{self, File},
    io::{Read, Seek, SeekFrom, Write},
    mem,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use canopen_host::bus::{Bus, BusEvent, BusSpec};
use clap::{Parser, ValueEnum};
use emulated_board::{Board, Circuit, Flash, Stm32f072, Stm32f405, Timing};
use hydraulics::Consumer;

#[derive(Clone, Copy, ValueEnum)]
enum Chip {
    Stm32f405,
    Stm32f072,
}

/// Runs STM32 firmware on an emulated board with simulated hydraulics.
#[derive(Parser)]
struct Options {
    /// The ELF files to program into a new board: the valve, and its bootloader if it has one
    #[arg(required = true)]
    elf: Vec<PathBuf>,
    /// The board's chip. The STM32F072 runs `obe-valve`
    #[arg(long, value_enum, default_value_t = Chip::Stm32f405)]
    chip: Chip,
    /// The bus that the board's CAN is joined to
    #[arg(long, default_value = "listen:127.0.0.1:4408")]
    bus: BusSpec,
    /// The bit rate of the emulated bus, in bit/s
    #[arg(long, default_value_t = 500_000, value_parser = clap::value_parser!(u32).range(10_000..=1_000_000))]
    bit_rate: u32,
    /// Keeps the whole flash in this file. If it exists, the board runs the firmware in it
    #[arg(long, value_name = "FILE")]
    flash: Option<PathBuf>,
    /// Pipes the valve to a closed volume, for pressure control, and not to the cylinder
    #[arg(long)]
    volume: bool,
}

fn main() -> Result<()> {
    let options = Options::parse();
    match options.chip {
        Chip::Stm32f405 => run::<Stm32f405>(&options),
        Chip::Stm32f072 => run::<Stm32f072>(&options),
    }
}

fn run<C: Circuit>(options: &Options) -> Result<()> {
    let mut bus = options.bus.open()?;
    let (flash, mut file) = match &options.flash {
        Some(path) => {
            let opened = open_flash::<C>(path, &options.elf);
            opened.map(|(flash, file)| (flash, Some(file))).context(path.display().to_string())?
        }
        None => (program::<C>(&options.elf)?, None),
    };
    let mut board = Board::<C>::new(flash, Timing::TYPICAL)?;
    board.can().bit_rate = options.bit_rate;
    if options.volume {
        board.rig().consumer = Consumer::Volume;
    }
    match bus.listen_address() {
        Some(address) => println!("the emulated board is on slcan:{address}; Ctrl-C ends it"),
        None => println!("the emulated board is on {}; Ctrl-C ends it", options.bus),
    }

    loop {
        let (wall, emulated) = (Instant::now(), board.now());
        run_a_millisecond(&mut board, &mut bus)?;
        let seen = mem::take(board.observations());
        if let Some(file) = &mut file {
            for range in seen.flash_operations.iter().map(|operation| operation.range()) {
                file.seek(SeekFrom::Start(range.start as u64))?;
                file.write_all(&board.flash().read(range))?;
            }
        }
        for cause in seen.resets {
            println!("reset at {:.3} s: {cause:?}", board.now().as_secs_f64());
        }
        // The board's time may be slower than the wall clock, but never faster.
        let ahead = (board.now() - emulated).saturating_sub(wall.elapsed());
        thread::sleep(ahead);
    }
}

/// Frames from outside are the master's.
fn run_a_millisecond(board: &mut Board<impl Circuit>, bus: &mut dyn Bus) -> Result<()> {
    // More than these stay outside until the emulated bus has caught up.
    const QUEUED_FRAMES: usize = 256;
    while board.can().from_master.len() < QUEUED_FRAMES
        && let Some(event) = bus.receive(Duration::ZERO)?
    {
        if let BusEvent::Frame(frame) = event {
            board.can().from_master.push_back(frame);
        }
    }
    board.run(Duration::from_millis(1))?;
    while let Some((_, frame)) = board.can().from_board.pop_front() {
        bus.send(&frame)?;
    }
    Ok(())
}

fn program<C: Circuit>(files: &[PathBuf]) -> Result<Flash> {
    let mut flash = Flash::erased::<C>();
    for path in files {
        let load = |flash: &mut Flash| flash.load_elf(&fs::read(path)?);
        load(&mut flash).with_context(|| format!("{} cannot be loaded", path.display()))?;
    }
    Ok(flash)
}

/// The flash of an earlier run, or else a new one with `files` in it.
fn open_flash<C: Circuit>(path: &Path, files: &[PathBuf]) -> Result<(Flash, File)> {
    let mut flash = program::<C>(files)?;
    let mut file =
        File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    file.try_lock().context("another board uses it")?;
    let size = file.metadata()?.len();
    if size == 0 {
        file.write_all(&flash.read(0..flash.size()))?;
    } else {
        ensure!(size == flash.size() as u64, "it is not the flash file of an earlier run");
        let mut bytes = vec![0; flash.size()];
        file.read_exact(&mut bytes)?;
        // Any other file of that size would be written to.
        let stack_is_in_ram = bytes[3] == 0x20;
        ensure!(stack_is_in_ram, "it is not the flash file of an earlier run");
        flash.overwrite(0, &bytes);
    }
    Ok((flash, file))
}
