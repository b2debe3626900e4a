//! The commands that plot: on the terminal, and into files.

use std::{
    fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use canopen_host::plot;

use crate::{device::Device, exit::Exit, files::Kind, operations::Plot, output, session::Session};

const TERMINAL_COLUMNS: usize = 79;

/// An operation's options, and where its plot goes.
#[derive(clap::Args)]
pub(crate) struct Plotted<T: clap::Args> {
    #[command(flatten)]
    options: T,
    #[command(flatten)]
    files: Files,
}

impl<T: clap::Args> Plotted<T> {
    pub(crate) fn run(
        &self,
        session: &Session,
        measure: impl FnOnce(&mut Device, &T) -> Result<Plot>,
    ) -> Result<()> {
        self.files.check(session)?;
        let plot = measure(&mut session.sole_device()?, &self.options)?;
        self.files.publish(session, plot)
    }
}

#[derive(clap::Args)]
pub(crate) struct Files {
    /// Save the plot as a picture
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Save the points as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

impl Files {
    /// Comes before anything moves.
    pub(crate) fn check(&self, session: &Session) -> Result<()> {
        for path in self.svg.iter().chain(&self.csv) {
            let folder = path.parent().filter(|folder| *folder != Path::new(""));
            if path.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
                let path = path.display();
                return Err(Exit::Usage.because(format_args!(
                    "cannot write {path}: name a file in a folder that exists"
                )));
            }
            session.check_output(path, Kind::Text)?;
        }
        if self.svg.is_some() && self.svg == self.csv {
            return Err(Exit::Usage.because("--svg and --csv name one file: give each its own"));
        }
        Ok(())
    }

    /// Prints the plot even if a file cannot be written, so that the measurement is not lost.
    pub(crate) fn publish(&self, session: &Session, plot: Plot) -> Result<()> {
        let remarks: Vec<_> = plot.figures.iter().map(|figure| figure.join(": ")).collect();
        let svg = plot::to_svg(&plot.title, &remarks.join(";  "), &plot.charts);
        let saved = [(&self.svg, &svg), (&self.csv, &plot.csv)].map(|(path, contents)| {
            path.iter().try_for_each(|path| {
                fs::write(path, contents)
                    .with_context(|| format!("cannot write {}", path.display()))
            })
        });

        let colour = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let rows = 10 + 6 / plot.charts.len().max(1).pow(2);
        let charts: Vec<_> = (plot.charts.iter())
            .map(|chart| chart.to_terminal(TERMINAL_COLUMNS, rows, colour))
            .collect();
        let (title, figures) = (output::printable(&plot.title), output::table(&plot.figures));
        let text = format!("{title}\n\n{}\n{figures}", charts.join("\n"));
        let printed = session.print(text, plot.json);
        saved.into_iter().chain([printed]).chain(plot.failure.map(Err)).collect()
    }
}
