//! Finds the files that a pattern of `include` names.

use std::io;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::error::{Mistake, quoted};

const WILDCARDS: [char; 3] = ['*', '?', '['];
/// What editors and package managers leave beside a file.
const LEFTOVER_ENDINGS: &[&str] = &[
    "~", "#", ".bak", ".old", ".orig", ".rej", ".swp", ".swo", ".tmp", ".save", ".rpmnew", ".rpmsave",
    ".rpmorig", ".pacnew", ".pacsave",
];
const LEFTOVER_MARKS: &[&str] = &[".dpkg-", ".ucf-"];

pub fn is_leftover(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(['.', '#'])
        || LEFTOVER_ENDINGS.iter().any(|ending| name.ends_with(ending))
        || LEFTOVER_MARKS.iter().any(|mark| name.contains(mark))
}

/// In name order. A pattern may match no file, but its folder must be there: without that, a disk that failed to
/// mount would remove every tunnel on it.
pub fn expand(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>, Mistake> {
    let Some(wildcard) = pattern.find(WILDCARDS) else {
        return single(folder.join(pattern)).map(|path| vec![path]);
    };
    let (fixed, wild) = pattern.split_at(pattern[..wildcard].rfind('/').map_or(0, |slash| slash + 1));
    let start = folder.join(fixed);
    let start = if start.as_os_str().is_empty() { ".".into() } else { start };
    start.read_dir().map_err(|cause| cannot_list(&start, &cause))?;
    let whole = Path::new(&Pattern::escape(&start.to_string_lossy())).join(wild);
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    let matches = glob::glob_with(&whole.to_string_lossy(), options)
        .map_err(|error| Mistake::new(error.msg, "correct the pattern"))?;
    let mut paths = Vec::new();
    for path in matches {
        let path = path.map_err(|error| cannot_list(error.path(), error.error()))?;
        paths.extend((!is_leftover(&path)).then_some(path));
    }
    Ok(paths)
}

fn single(path: PathBuf) -> Result<PathBuf, Mistake> {
    let name = quoted(&path.to_string_lossy());
    match path.metadata() {
        Ok(found) if found.is_dir() => Err(Mistake::new(format!("{name} is a folder"), "add `/*.yaml`")),
        Ok(_) => Ok(path),
        Err(cause) => Err(Mistake::new(
            format!("cannot read {name}: {cause}"),
            "create it, or correct the path, which starts at this file's folder",
        )),
    }
}

fn cannot_list(folder: &Path, cause: &io::Error) -> Mistake {
    let problem = format!("cannot list the folder {}: {cause}", quoted(&folder.to_string_lossy()));
    match cause.kind() {
        io::ErrorKind::PermissionDenied => Mistake::new(problem, "run as a user who may read it"),
        _ => Mistake::new(problem, "create it, or correct the path, which starts at this file's folder"),
    }
}
