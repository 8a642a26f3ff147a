//! Output files that appear whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use tempfile::TempPath;

use super::write_behind::WriteBehind;

/// A buffered file that takes its name at [`commit`](Self::commit). Until then, and if it is
/// dropped, whatever had that name stays as it was. Every error names the file.
#[derive(Debug)]
pub struct OutputFile {
    writer: WriteBehind,
    path: PathBuf,
    staging: Staging,
}

#[derive(Debug)]
enum Staging {
    /// A file without a name, which leaves nothing behind even if the process is killed.
    #[cfg(target_os = "linux")]
    Unnamed,
    /// A hidden file, on file systems that have no unnamed ones.
    Hidden(TempPath),
    /// None: a device or a pipe is written directly.
    Direct,
}

impl OutputFile {
    /// Starts the file at `path`, unless that is one of `others`: the command's inputs (`-` for
    /// standard input) and its other outputs.
    pub fn create(path: &Path, others: &[&Path]) -> anyhow::Result<Self> {
        Self::with_mode(path, others, 0o666)
    }

    /// As [`create`](Self::create), for keys: only the owner can read the file.
    pub fn create_private(path: &Path, others: &[&Path]) -> anyhow::Result<Self> {
        Self::with_mode(path, others, 0o600)
    }

    /// Writes out what is left and gives the file its name.
    pub fn commit(mut self) -> io::Result<()> {
        self.flush()?;
        let published = self.staging.publish(self.writer.file(), &self.path);
        published.map_err(|error| name_file(&self.path, error))
    }

    fn with_mode(path: &Path, others: &[&Path], mode: u32) -> anyhow::Result<Self> {
        ensure!(path != "-", "an output needs a file name, not `-`");
        ensure!(
            !others.iter().any(|other| is_same_file(path, other)),
            "will not write to {}: this command already uses that file",
            path.display()
        );
        ensure!(
            !is_standard_output(path),
            "will not write to {}: it is standard output, where the report goes",
            path.display()
        );
        let (file, staging) = Staging::open(path, mode).map_err(|error| name_file(path, error))?;
        Ok(Self {
            writer: WriteBehind::new(file),
            path: path.to_owned(),
            staging,
        })
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        let written = self.writer.write_all(bytes);
        written.map_err(|error| name_file(&self.path, error))
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.writer.flush();
        flushed.map_err(|error| name_file(&self.path, error))
    }
}

impl Staging {
    fn open(path: &Path, mode: u32) -> io::Result<(File, Self)> {
        if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
            return Ok((File::options().write(true).open(path)?, Self::Direct));
        }
        let (folder, _) = locate(path)?;
        #[cfg(target_os = "linux")]
        if let Some(file) = unnamed::open(&folder, mode) {
            return Ok((file, Self::Unnamed));
        }
        let hidden = tempfile::Builder::new()
            .permissions(Permissions::from_mode(mode))
            .tempfile_in(folder)?;
        let (file, name) = hidden.into_parts();
        Ok((file, Self::Hidden(name)))
    }

    fn publish(self, file: &File, path: &Path) -> io::Result<()> {
        let hidden = match self {
            Self::Direct => return Ok(()),
            Self::Hidden(name) => name,
            #[cfg(target_os = "linux")]
            Self::Unnamed => unnamed::link(file, &locate(path)?.0)?,
        };
        file.sync_data()?;
        Ok(hidden.persist(locate(path)?.1)?)
    }
}

/// The folder and the full name of a file that need not exist yet, with symbolic links followed.
fn locate(path: &Path) -> io::Result<(PathBuf, PathBuf)> {
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let (folder, name) = path
        .parent()
        .zip(path.file_name())
        .ok_or(io::ErrorKind::InvalidFilename)?;
    let folder = fs::canonicalize(folder)?;
    let full_name = folder.join(name);
    Ok((folder, full_name))
}

fn is_same_file(path: &Path, other: &Path) -> bool {
    let other = if other == "-" {
        Path::new("/dev/stdin")
    } else {
        other
    };
    match (fs::metadata(path), fs::metadata(other)) {
        (Ok(a), Ok(b)) => a.is_file() && (a.dev(), a.ino()) == (b.dev(), b.ino()),
        _ => matches!((locate(path), locate(other)), (Ok(a), Ok(b)) if a == b),
    }
}

/// A terminal or `/dev/null` can take both a file and the report.
fn is_standard_output(path: &Path) -> bool {
    matches!(
        (fs::metadata(path), fs::metadata("/dev/stdout")),
        (Ok(a), Ok(b)) if !a.file_type().is_char_device() && (a.dev(), a.ino()) == (b.dev(), b.ino())
    )
}

#[cold]
fn name_file(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(
        error.kind(),
        format!("cannot write {}: {error}", path.display()),
    )
}

/// Files made with `O_TMPFILE`.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, PathBuf, TempPath, io};

    pub(super) fn open(folder: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
        descriptor_path(&file).exists().then_some(file)
    }

    /// A link cannot replace a file, so it goes by way of a hidden name.
    pub(super) fn link(file: &File, folder: &Path) -> io::Result<TempPath> {
        let (source, follow) = (descriptor_path(file), AtFlags::SYMLINK_FOLLOW);
        let link = |name: &Path| Ok(rustix::fs::linkat(CWD, &source, CWD, name, follow)?);
        let linked = tempfile::Builder::new().make_in(folder, link)?;
        Ok(linked.into_temp_path())
    }

    fn descriptor_path(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_old_file_stays_until_the_new_one_is_whole() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("keys");
        fs::write(&path, "old").unwrap();
        for (commit, expected) in [(false, "old"), (true, "new")] {
            let mut file = OutputFile::create_private(&path, &[]).unwrap();
            file.write_all(b"new").and_then(|()| file.flush()).unwrap();
            if commit {
                file.commit().unwrap()
            } else {
                drop(file)
            }
            assert_eq!(fs::read_to_string(&path).unwrap(), expected);
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        }
        assert_eq!(fs::metadata(&path).unwrap().mode() & 0o777, 0o600);
    }

    #[test]
    fn another_file_of_the_command_is_refused_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let [input, hard, soft, new, dotted] =
            ["input", "hard", "soft", "new", "./new"].map(|name| folder.path().join(name));
        fs::write(&input, "").unwrap();
        fs::hard_link(&input, &hard).unwrap();
        std::os::unix::fs::symlink(&input, &soft).unwrap();
        for path in [&input, &hard, &soft, &dotted] {
            let error = OutputFile::create(path, &[&input, &new]).unwrap_err();
            assert!(error.to_string().contains("already uses"), "{error}");
        }
    }
}
