//! `profile list`, `show`, `check` and `import`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::Printing;
use super::output::Rows;
use super::{Done, say, usage};
use crate::files::{
    self,
    profiles::{self, Profiles},
};
use crate::import::{self, Numbering};
use crate::profile::{Origin, Profile, blocks, raw};
use crate::text::{counted, printable};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the profiles that can be named
    #[command(after_help = "Examples:\n  probetop profile list")]
    List(Printing),
    /// Print a profile, ready to copy and edit
    #[command(after_help = "Examples:\n  probetop profile show tmd-t4 > my-tmd.toml")]
    Show {
        /// Its name or path
        name: String,
    },
    /// Check profiles for mistakes
    #[command(after_help = "Examples:\n  probetop profile check meter.toml")]
    Check {
        /// Their paths or names
        #[arg(required = true, value_name = "FILE")]
        files: Vec<String>,
    },
    /// Print a profile made from a register table
    #[command(
        after_help = "Examples:\n  probetop profile import meter.csv > meter.toml\n  probetop profile import meter.csv --numbering reference"
    )]
    Import {
        /// The table, as a spreadsheet saves it. It needs the columns name and address
        file: PathBuf,
        /// How the table counts addresses
        #[arg(long, value_enum)]
        numbering: Option<Counting>,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Counting {
    /// From 0, as on the wire
    Wire,
    /// From 1
    FromOne,
    /// 40001 is holding register 0, and 30001 input register 0
    Reference,
}

pub fn run(command: Command) -> Done {
    let (profiles, out) = (Profiles::load(), &mut io::stdout());
    let find = |spec: &str| match Path::new(spec) {
        path if path.is_file() => profiles::load_file(path).map(Arc::new).map_err(usage),
        _ => profiles.resolve(spec).map_err(usage),
    };
    match command {
        Command::List(Printing { format }) => {
            profiles.catalog.broken().for_each(|error| say(format!("Broken: {error}")));
            let row = |profile: &Arc<Profile>| {
                let origin = match &profile.origin {
                    Origin::BuiltIn => "built in".into(),
                    Origin::File(path) => path.clone(),
                    Origin::Replacement(path) => format!("{path}, in place of the built-in one"),
                };
                vec![
                    profile.name.clone().into(),
                    profile.line.to_string().into(),
                    profile.title.clone().into(),
                    origin.into(),
                ]
            };
            Rows::print_all(
                format,
                &["name", "line", "title", "origin"],
                &profiles.catalog.profiles().map(row).collect::<Vec<_>>(),
            )?;
        }
        Command::Show { name } => {
            find(&name)?.source.lines().try_for_each(|line| writeln!(out, "{}", printable(line)))?
        }
        Command::Check { files } => {
            for file in files {
                let profile = find(&file)?;
                for (field, hint) in profile
                    .fields
                    .iter()
                    .filter_map(|field| Some((field, raw::reference_hint(field.block()?.start.into())?)))
                    .take(3)
                {
                    say(format!(
                        "Note: {} is at wire address {}; {hint}",
                        field.name,
                        field.block().map_or(0, |block| block.start)
                    ));
                }
                for doubt in profile.fields.iter().filter_map(|field| profile.doubt_about(field)) {
                    say(format!("Warning: {doubt}"));
                }
                let reads = profile.modbus().map(|_| {
                    format!(", read in {}", counted(blocks::plan(&profile, &profile.readings()).len(), "request"))
                });
                writeln!(
                    out,
                    "{}: ok, {}{}",
                    printable(&file),
                    counted(profile.fields.len(), "field"),
                    reads.unwrap_or_default()
                )?;
            }
        }
        Command::Import { file, numbering } => {
            let numbering = numbering.map(|counting| match counting {
                Counting::Wire => Numbering::Wire,
                Counting::FromOne => Numbering::FromOne,
                Counting::Reference => Numbering::Reference,
            });
            let imported = files::read(&file, import::LARGEST)
                .and_then(|bytes| import::import(&bytes, &file.to_string_lossy(), numbering))
                .map_err(usage)?;
            imported.notes.iter().for_each(say);
            out.write_all(imported.toml.as_bytes())?;
        }
    }
    Ok(())
}
