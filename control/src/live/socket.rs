//! The control socket.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::unistd::Group;
use socket2::{Domain, SockAddr, Socket, Type};

use super::remote::Remote;
use super::{Error, listener};
use crate::operator::{
    self,
    protocol::{MAX_REQUEST, Request},
};

const BACKLOG: i32 = 128;
/// In a burst of commands, each has this long to send its request.
const GRACE: Duration = Duration::from_secs(1);

/// Removes the socket when dropped.
pub(super) struct ControlSocket {
    path: PathBuf,
    inode: u64,
    listener: UnixListener,
}

impl ControlSocket {
    /// The members of `group` may use it too.
    pub fn claim(path: &Path, group: Option<&str>) -> Result<Self, Error> {
        let failure = |cause: io::Error| {
            let help = "give `control.socket` a path in a folder that this user may write to";
            Error::new(format!("cannot make the control socket {}: {cause}", path.display()), help)
        };
        let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        fs::DirBuilder::new().recursive(true).mode(0o755).create(folder).map_err(failure)?;
        let _turn = take_turn(folder);
        match fs::symlink_metadata(path) {
            Ok(found) if !found.file_type().is_socket() => {
                let help = "move it away, or give `control.socket` another path";
                return Err(Error::new(format!("{} exists and is not a socket", path.display()), help));
            }
            Ok(_) if is_served(path).map_err(failure)? => {
                let what = format!("another instance is running, with the control socket {}", path.display());
                return Err(Error::new(what, "stop that one, or give this one its own `control.socket`"));
            }
            Ok(_) => fs::remove_file(path).map_err(failure)?,
            Err(_) => {}
        }
        let listener = bind_for_owner(path).map_err(failure)?;
        let socket =
            Self { path: path.to_owned(), inode: fs::metadata(path).map_err(failure)?.ino(), listener };
        group.map_or(Ok(()), |group| share_with(path, group)).map(|()| socket)
    }

    pub fn serve(&self, remote: Remote) {
        let listener = self.listener.try_clone().expect("a descriptor can be had");
        listener::serve(
            "control",
            GRACE,
            move || Ok(listener.accept()?.0),
            move |client| answer(client, &remote),
        );
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|found| found.ino() == self.inode) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// So that of two instances that start at once, one finds the other's socket listening. Anyone who may read
/// the folder can lock it, so this does not wait for long.
fn take_turn(folder: &Path) -> Option<File> {
    let folder = File::open(folder).ok()?;
    for _ in 0..200 {
        match folder.try_lock() {
            Err(fs::TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            _ => break,
        }
    }
    Some(folder)
}

fn is_served(path: &Path) -> io::Result<bool> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM.nonblocking(), None)?;
    match socket.connect(&SockAddr::unix(path)?) {
        Err(cause) if cause.kind() == ErrorKind::ConnectionRefused => Ok(false),
        // Its backlog is full, as when its process is paused.
        Err(cause) if cause.kind() == ErrorKind::WouldBlock => Ok(true),
        outcome => outcome.map(|()| true),
    }
}

/// Linux gives the file the mode that the socket had before it was bound, so it is never open to others.
fn bind_for_owner(path: &Path) -> io::Result<UnixListener> {
    let unbound = File::from(OwnedFd::from(Socket::new(Domain::UNIX, Type::STREAM, None)?));
    unbound.set_permissions(Permissions::from_mode(0o600))?;
    let socket = Socket::from(OwnedFd::from(unbound));
    socket.bind(&SockAddr::unix(path)?)?;
    socket.listen(BACKLOG)?;
    Ok(OwnedFd::from(socket).into())
}

/// `group` is a name or a number.
fn share_with(path: &Path, group: &str) -> Result<(), Error> {
    let named = Group::from_name(group).ok().flatten().map(|group| group.gid.as_raw());
    let Some(id) = named.or(group.parse().ok()) else {
        return Err(Error::new(
            format!("there is no group named {group:?}"),
            "make it with `addgroup --system`, or change `control.socket-group`",
        ));
    };
    let share = || {
        if fs::symlink_metadata(path)?.gid() != id {
            std::os::unix::fs::lchown(path, None, Some(id))?;
        }
        fs::set_permissions(path, Permissions::from_mode(0o660))
    };
    share().map_err(|cause| {
        Error::new(
            format!("cannot give the control socket to the group {group:?}: {cause}"),
            "add sixway's user to that group, as in `adduser sixway GROUP`",
        )
    })
}

fn answer(client: &listener::Client<UnixStream>, remote: &Remote) -> io::Result<()> {
    let stream = &client.connection;
    let (mut input, mut request) = (BufReader::new(stream).take(MAX_REQUEST as u64 + 1), Vec::new());
    input.read_until(b'\n', &mut request)?;
    if input.limit() == 0 && !request.ends_with(b"\n") {
        input.set_limit((Request::max_len(&request) - MAX_REQUEST) as u64);
        input.read_until(b'\n', &mut request)?;
    }
    // A change is made only for a client that will hear of it.
    if Request::is_change(&request) && !client.protect() {
        return Ok(());
    }
    operator::serve(&request, remote, stream)
}
