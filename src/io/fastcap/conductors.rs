//! Which conductor a name means, through groups and renames.
//!
//! The two programs differ. After `N old new`, FastCap keeps `old` as an alias and never merges;
//! FasterCap frees `old`, and merges with any conductor that is already called `new`. FasterCap also
//! puts a group's tag before each name, by which an N line in the list itself can reach into a group.

use crate::io::fault::{Parsed, refuse};
use crate::io::limits::{ALIASES, CONDUCTORS};
use std::collections::{HashMap, HashSet};

/// The panels of one C line, or of a chain of them.
#[derive(Clone, Default)]
pub(super) struct Group {
    /// As in FastCap: `GROUP2`, or what a G line says.
    pub name: String,
    /// As in FasterCap: `g2_`.
    pub tag: String,
}

struct Conductor {
    name: String,
    group: Group,
    /// An earlier conductor that this one was merged into, or else its own index.
    merged: usize,
    is_renamed: bool,
}

pub(super) struct Conductors {
    is_fastercap: bool,
    list: Vec<Conductor>,
    /// By their [keys](Conductors::key).
    known: HashMap<(String, String), usize>,
}

/// The conductors that are left after merging.
#[derive(Default)]
pub(super) struct Named {
    /// All different.
    pub labels: Vec<String>,
    pub fastercap_names: Vec<String>,
    /// For each index given out, its place among them.
    pub places: Vec<usize>,
}

impl Conductors {
    pub fn new(is_fastercap: bool) -> Self {
        Self { is_fastercap, list: Vec::new(), known: HashMap::new() }
    }

    fn key(&self, group: &Group, name: &str) -> (String, String) {
        match self.is_fastercap {
            true => (String::new(), format!("{}{name}", group.tag)),
            false => (group.name.clone(), name.into()),
        }
    }

    /// The conductor called `name` in `group`, which is created if it is new.
    pub fn index(&mut self, group: &Group, name: &str) -> Parsed<usize> {
        let next = self.list.len();
        let index = *self.known.entry(self.key(group, name)).or_insert(next);
        if index == next {
            CONDUCTORS.check(next + 1)?;
            let (name, group) = (name.into(), group.clone());
            self.list.push(Conductor { name, group, merged: next, is_renamed: false });
        }
        Ok(index)
    }

    /// Renames a conductor. Gives a warning if there is none of that name, or if the other program
    /// would give other conductors.
    pub fn rename(&mut self, group: &Group, old: &str, new: &str) -> Parsed<Option<String>> {
        ALIASES.check(self.known.len() + 1)?;
        match self.is_fastercap {
            true => Ok(self.move_name(group, old, new)),
            false => self.add_alias(group, old, new),
        }
    }

    fn move_name(&mut self, group: &Group, old: &str, new: &str) -> Option<String> {
        let Some(index) = self.known.remove(&self.key(group, old)) else {
            return Some(format!("no conductor is called `{old}`, so nothing is renamed"));
        };
        let key = self.key(group, new);
        let (name, group, kept) = match self.known.get(&key) {
            None => (new.into(), group.clone(), index),
            Some(&other) => {
                self.list[index.max(other)].merged = index.min(other);
                (self.list[other].name.clone(), self.list[other].group.clone(), index.min(other))
            }
        };
        self.list[kept] = Conductor { name, group, merged: kept, is_renamed: true };
        self.known.insert(key, kept);
        None
    }

    fn add_alias(&mut self, group: &Group, old: &str, new: &str) -> Parsed<Option<String>> {
        let Some(&index) = self.known.get(&self.key(group, old)) else {
            refuse!("no conductor in this group is called `{old}`, so it cannot be renamed");
        };
        let holder = *self.known.entry(self.key(group, new)).or_insert(index);
        let conductor = &mut self.list[index];
        let earlier = std::mem::replace(&mut conductor.name, new.into());
        let is_alias = std::mem::replace(&mut conductor.is_renamed, true) && earlier != old;
        Ok(if holder != index {
            Some(format!(
                "two conductors are now called `{new}`; they stay apart as in FastCap, \
                 though FasterCap would merge them"
            ))
        } else {
            (is_alias && earlier != new).then(|| {
                format!(
                    "`{earlier}` and `{new}` are one conductor as in FastCap, since both were \
                     `{old}` in one group; FasterCap would keep them apart"
                )
            })
        })
    }

    pub fn finish(self) -> Named {
        let (mut named, mut taken) = (Named::default(), HashSet::new());
        for (index, Conductor { name, group, merged, .. }) in self.list.into_iter().enumerate() {
            if merged != index {
                named.places.push(named.places[merged]);
                continue;
            }
            let joint = if group.name.is_empty() { "" } else { "%" };
            let mut label = format!("{name}{joint}{}", group.name);
            while !taken.insert(label.clone()) {
                label += &format!("#{}", named.labels.len() + 1);
            }
            named.places.push(named.labels.len());
            named.labels.push(label);
            named.fastercap_names.push(group.tag + &name);
        }
        named
    }
}
