//! Writing a file whole or not at all.
//!
//! The data goes to a draft in the same folder, which is synced and then renamed over the target.
//! On Linux the draft has no name until it is complete, so even a killed process leaves nothing.

use super::source::extension;
use crate::parallel::lock;
use crate::{Error, Result};
use std::ffi::CString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

/// Where a writer puts its bytes.
pub(crate) type Output = BufWriter<File>;

/// Checks, before a long computation, that its result can be written to `path`. Changes nothing.
///
/// Fails unless the extension is one of `extensions` (lower case, without the dot; any will do if
/// the list is empty), the folder exists, and it and any existing file can be written. A pipe or a
/// device needs no extension.
pub fn check_output(path: impl AsRef<Path>, extensions: &[&str]) -> Result<()> {
    let path = path.as_ref();
    let given = extension(path);
    let destination =
        destination(path).map_err(|source| Error::Io { path: path.into(), source })?;
    let exempt = extensions.is_empty() || (given.is_empty() && destination.is_none());
    if !exempt && !extensions.contains(&given.as_str()) {
        return Err(unknown_extension(path, extensions));
    }
    let trial = destination.map(|target| Draft::create(&target)).transpose();
    trial.map(drop).map_err(|source| Error::Io { path: path.into(), source })
}

/// Writes `text`, such as a picture or a report, whole or not at all.
///
/// Fails, and leaves any existing file as it was, if the system cannot write the file.
pub fn write_text(path: impl AsRef<Path>, text: &str) -> Result<()> {
    write_atomically(path.as_ref(), |out| out.write_all(text.as_bytes()))
}

pub(super) fn unknown_extension(path: &Path, extensions: &[&str]) -> Error {
    let known = extensions.join(", .");
    Error::InvalidInput(format!("{}: the extension must be one of .{known}", path.display()))
}

/// Replaces the file at `path` with what `write` produces, or leaves it as it was.
///
/// Symbolic links are followed and permissions kept. Pipes and devices are written in place.
pub(crate) fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut Output) -> io::Result<()>,
) -> Result<()> {
    let fill = |file: File| {
        let mut out = BufWriter::with_capacity(1 << 18, file);
        write(&mut out)?;
        out.flush()
    };
    let outcome = destination(path).and_then(|destination| match destination {
        None => fill(OpenOptions::new().append(true).open(path)?),
        Some(target) => {
            let draft = Draft::create(&target)?;
            fill(draft.file.try_clone()?)?;
            draft.replace(&target)
        }
    });
    outcome.map_err(|source| Error::Io { path: path.into(), source })
}

/// Writes the shortest decimal that reads back as `value`.
pub(super) fn write_real(out: &mut Output, value: f64) -> io::Result<()> {
    out.write_all(zmij::Buffer::new().format(value).as_bytes())
}

pub(super) fn is_stream(path: &Path) -> bool {
    matches!(destination(path), Ok(None))
}

/// The regular file, existing or not, that `path` leads to; `None` for a pipe or a device.
fn destination(path: &Path) -> io::Result<Option<PathBuf>> {
    let is_folder = || io::Error::new(ErrorKind::IsADirectory, "this names a folder, not a file");
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => return Err(is_folder()),
        Ok(found) if !found.is_file() => return Ok(None),
        // A loop of links ends here, so the walk below is finite.
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        _ if path.to_string_lossy().ends_with('/') => return Err(is_folder()),
        _ => {}
    }
    let mut target = path.to_path_buf();
    loop {
        let folder = folder_of(&target).canonicalize().map_err(|error| {
            io::Error::new(error.kind(), format!("cannot open its folder: {error}"))
        })?;
        // A redirected /dev/stdout leads to a regular file that the shell holds open.
        if folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
        {
            return Ok(None);
        }
        match fs::read_link(&target) {
            Ok(next) => target = folder.join(next),
            Err(_) => return Ok(Some(target)),
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The drafts that have a name at this moment.
static NAMED: Mutex<Vec<CString>> = Mutex::new(Vec::new());

/// Removes this process's unfinished outputs, for a program that is about to end without
/// unwinding, as in a signal handler. It is async-signal-safe, and never touches a finished file.
///
/// An output is a hidden draft beside its target until it is complete, so without this call a
/// killed process can leave a `.h2se-*.tmp` file. A write that is under way may fail afterwards.
/// Nothing is removed if the call interrupts the instant in which a draft is named or dropped.
pub fn remove_drafts() {
    for name in NAMED.try_lock().iter().flat_map(|names| names.iter()) {
        // SAFETY: the string ends in a zero, and the call only reads it.
        unsafe { libc::unlink(name.as_ptr()) };
    }
}

/// A file being written, which vanishes unless it replaces its target.
struct Draft {
    file: File,
    name: Option<PathBuf>,
}

impl Draft {
    fn create(target: &Path) -> io::Result<Self> {
        // Renaming would get round a write-protected file; opening it asks for the permission.
        let permissions = match OpenOptions::new().write(true).open(target) {
            Ok(existing) => Some(existing.metadata()?.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let draft = match nameless::create(folder_of(target)) {
            Some(file) => Self { file, name: None },
            None => Self::named(target)?,
        };
        if let Some(permissions) = permissions {
            // Some file systems have no permissions to keep.
            draft.file.set_permissions(permissions).ok();
        }
        Ok(draft)
    }

    fn named(target: &Path) -> io::Result<Self> {
        let (file, name) = under_fresh_name(target, |name| File::create_new(name))?;
        Ok(Self { file, name: Some(name) })
    }

    fn replace(mut self, target: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        let name = match self.name.take() {
            Some(name) => name,
            None if nameless::link(&self.file, target).is_ok() => return Ok(()),
            // A link cannot overwrite, so an existing file takes a second step.
            None => under_fresh_name(target, |name| nameless::link(&self.file, name))?.1,
        };
        fs::rename(self.name.insert(name), target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(name) = &self.name {
            // After a rename there is nothing to remove, and no later draft takes the name.
            fs::remove_file(name).ok();
            lock(&NAMED).retain(|other| other.as_bytes() != name.as_os_str().as_encoded_bytes());
        }
    }
}

/// Calls `create` with hidden names beside `target` until one is free.
fn under_fresh_name<T>(
    target: &Path,
    create: impl Fn(&Path) -> io::Result<T>,
) -> io::Result<(T, PathBuf)> {
    static SERIAL: AtomicU64 = AtomicU64::new(0);
    loop {
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let name = folder_of(target).join(format!(".h2se-{}-{serial}.tmp", std::process::id()));
        match create(&name) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
            Ok(made) => {
                lock(&NAMED).extend(CString::new(name.as_os_str().as_encoded_bytes()));
                return Ok((made, name));
            }
        }
    }
}

#[cfg(target_os = "linux")]
mod nameless {
    use super::{File, OpenOptions, Path, io};
    use std::ffi::CString;
    use std::os::fd::AsRawFd;
    use std::os::unix::{ffi::OsStrExt, fs::OpenOptionsExt};

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// A file without a name, if the file system has them and can name it later.
    pub fn create(folder: &Path) -> Option<File> {
        let file =
            OpenOptions::new().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let (from, to) = (CString::new(handle(file))?, CString::new(name.as_os_str().as_bytes())?);
        let (here, follow) = (libc::AT_FDCWD, libc::AT_SYMLINK_FOLLOW);
        // SAFETY: both strings end in a zero and outlive the call, which only reads them.
        match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), follow) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let (old, new) = (folder.path().join("old.csv"), folder.path().join("new.csv"));
        fs::write(&old, "before").unwrap();
        for path in [&old, &new] {
            let outcome = write_atomically(path, |out| {
                out.write_all(&vec![b'x'; 1 << 20])?;
                Err(ErrorKind::StorageFull.into())
            });
            assert!(matches!(outcome, Err(Error::Io { .. })));
        }
        assert_eq!(fs::read(&old).unwrap(), b"before");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn a_named_draft_replaces_its_target_or_vanishes() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("out");
        drop(Draft::named(&target).unwrap());
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
        let mut draft = Draft::named(&target).unwrap();
        draft.file.write_all(b"after").unwrap();
        draft.replace(&target).unwrap();
        assert_eq!(fs::read(&target).unwrap(), b"after");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
