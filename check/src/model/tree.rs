//! Files and directories in the model. The parent of every node is the root or a directory.

use std::collections::BTreeMap;

use super::Model;
use crate::api::Error;
use crate::op::Bytes;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Node {
    /// `None` for a directory.
    pub data: Option<Bytes>,
    pub attributes: BTreeMap<u8, Bytes>,
}

pub(crate) fn join(dir: &str, name: &str) -> String {
    match dir {
        "" => name.into(),
        _ => format!("{dir}/{name}"),
    }
}

/// The rest of `path`, if it lies under `dir`.
pub(super) fn under<'a>(path: &'a str, dir: &str) -> Option<&'a str> {
    path.strip_prefix(dir)?.strip_prefix('/')
}

impl Model {
    /// What is at `path`, once every directory on the way has been found.
    pub(super) fn find(&self, path: &str) -> Result<Option<&Node>, Error> {
        for (end, _) in path.match_indices('/') {
            let dir = self.contents.nodes.get(&path[..end]);
            if dir.ok_or(Error::NotFound)?.data.is_some() {
                return Err(Error::NotADirectory);
            }
        }
        Ok(self.contents.nodes.get(path))
    }

    /// The contents of the file at `path`, or `None` if one could be created there.
    pub(super) fn file(&self, path: &str) -> Result<Option<Bytes>, Error> {
        let data = |node: &Node| node.data.clone().ok_or(Error::IsADirectory);
        self.find(path)?.map(data).transpose()
    }

    pub(super) fn node(&mut self, path: &str) -> Result<&mut Node, Error> {
        self.find(path)?;
        self.contents.nodes.get_mut(path).ok_or(Error::NotFound)
    }

    fn require_empty(&self, dir: &str) -> Result<(), Error> {
        let mut paths = self.contents.nodes.keys();
        match paths.any(|path| under(path, dir).is_some()) {
            true => Err(Error::NotEmpty),
            false => Ok(()),
        }
    }

    pub(super) fn write_file(&mut self, path: &str, data: &Bytes) -> Result<(), Error> {
        self.file(path)?;
        self.revoke_writer_of(path);
        self.contents.nodes.entry(path.into()).or_default().data = Some(data.clone());
        Ok(())
    }

    pub(super) fn create_dir(&mut self, path: &str) -> Result<(), Error> {
        if self.find(path)?.is_some() {
            return Err(Error::Exists);
        }
        self.revoke_writer_of(path);
        self.contents.nodes.insert(path.into(), Node::default());
        Ok(())
    }

    pub(super) fn remove(&mut self, path: &str) -> Result<(), Error> {
        self.node(path)?;
        self.require_empty(path)?;
        self.revoke_path(path);
        self.contents.nodes.remove(path);
        Ok(())
    }

    pub(super) fn rename(&mut self, from: &str, to: &str) -> Result<(), Error> {
        let is_dir = self.node(from)?.data.is_none();
        if is_dir && under(to, from).is_some() {
            return Err(Error::IntoItself);
        }
        let target = self.find(to)?;
        if from == to {
            return Ok(());
        }
        match target.map(|node| (is_dir, node.data.is_none())) {
            Some((false, true)) => return Err(Error::IsADirectory),
            Some((true, false)) => return Err(Error::NotADirectory),
            _ => self.require_empty(to)?,
        }
        self.revoke_path(to);
        self.move_handles(from, to);
        let moved = |(path, node): (String, Node)| match under(&path, from) {
            Some(rest) => (join(to, rest), node),
            None if path == from => (to.into(), node),
            None => (path, node),
        };
        self.contents.nodes.remove(to);
        let nodes = std::mem::take(&mut self.contents.nodes);
        self.contents.nodes = nodes.into_iter().map(moved).collect();
        Ok(())
    }
}
