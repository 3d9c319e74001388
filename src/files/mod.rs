//! What probetop keeps on disk, other than recordings, and where.

pub mod backup;
pub mod bench;
pub mod profiles;
pub mod serving;
pub mod sharing;
pub mod target;
#[cfg(test)]
pub mod tests;
pub mod write_log;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;

use crate::document::{self, BadFile};
use crate::profile::encoding::{self, Legacy};
use crate::text::{self, printable};

fn xdg(variable: &str, usual: impl FnOnce(etcetera::base_strategy::Xdg) -> Option<PathBuf>) -> Option<PathBuf> {
    let set = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(set.or_else(|| usual(etcetera::base_strategy::Xdg::new().ok()?))?.join("probetop"))
}

pub fn config_folder() -> Option<PathBuf> {
    xdg("XDG_CONFIG_HOME", |xdg| Some(xdg.config_dir()))
}

pub fn state_folder() -> Option<PathBuf> {
    xdg("XDG_STATE_HOME", |xdg| xdg.state_dir())
}

/// Expands `~/`. No shell has done that for a path that is typed on the screen, follows an `@`, or is in a file.
pub fn expand_home(path: &str) -> String {
    match path.strip_prefix("~/").and_then(|rest| Some((etcetera::home_dir().ok()?, rest))) {
        Some((home, rest)) => home.join(rest.trim_start_matches('/')).to_string_lossy().into(),
        None => path.into(),
    }
}

pub fn bad_file(path: &Path, cause: impl ToString) -> BadFile {
    BadFile { file: printable(&path.to_string_lossy()).into(), line: None, cause: cause.to_string() }
}

/// Reads at most `limit` bytes, so that a mistaken path to an endless device is refused at once.
pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>, BadFile> {
    read_from(File::open(path), path, limit)
}

/// `path` names the source in errors.
pub fn read_from(source: io::Result<impl Read>, path: &Path, limit: usize) -> Result<Vec<u8>, BadFile> {
    let mut bytes = vec![];
    source
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| bad_file(path, format!("cannot be read: {error}")))?;
    if bytes.len() > limit {
        return Err(bad_file(path, format!("it is larger than the limit of {} MiB", limit >> 20)));
    }
    Ok(bytes)
}

pub fn read_text(path: &Path) -> Result<String, BadFile> {
    let bytes = read(path, document::LARGEST)?;
    let (why, line) = match encoding::legacy(&bytes) {
        None | Some((Legacy::Western, _)) => return Ok(text::decode(&bytes)),
        Some((Legacy::Mixed, line)) => {
            ("this line is not UTF-8, though others are. Retype it, and save as UTF-8", line)
        }
        Some((Legacy::OtherScript, line)) => ("this line is in an unknown code page. Save the file as UTF-8", line),
    };
    Err(BadFile { line: Some(line), ..bad_file(path, why) })
}

/// The TOML files in one of the config folder's subfolders, in order of name.
pub fn user_files(subfolder: &str) -> Vec<PathBuf> {
    let folder = config_folder().and_then(|folder| std::fs::read_dir(folder.join(subfolder)).ok());
    let is_toml = |path: &PathBuf| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml"));
    let mut paths: Vec<_> = folder.into_iter().flatten().flatten().map(|entry| entry.path()).filter(is_toml).collect();
    paths.sort();
    paths
}

/// Creates a new file, and returns once both its contents and its directory entry are on the disk.
pub fn create_synced(path: &Path, contents: &str) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    let written = file.write_all(contents.as_bytes()).and_then(|()| file.sync_all());
    if written.is_err() {
        let _ = std::fs::remove_file(path);
    }
    written?;
    File::open(path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")))?.sync_all()
}
