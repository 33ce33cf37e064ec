//! Which conductor a name means, through groups and renames.
//!
//! The two programs differ. After `N old new`, FastCap keeps `old` as an alias and never merges;
//! FasterCap frees `old`, and merges with any conductor that is already called `new`.

use crate::io::fault::{Parsed, refuse};
use crate::io::limits::{ALIASES, CONDUCTORS};
use std::collections::{HashMap, HashSet};

struct Conductor {
    name: String,
    group: String,
    /// An earlier conductor that this one was merged into, or else its own index.
    merged: usize,
    is_renamed: bool,
}

#[derive(Default)]
pub(super) struct Conductors {
    list: Vec<Conductor>,
    /// By group and name.
    known: HashMap<(String, String), usize>,
}

impl Conductors {
    /// The conductor called `name` in `group`, which is created if it is new.
    pub fn index(&mut self, group: &str, name: &str) -> Parsed<usize> {
        let next = self.list.len();
        let index = *self.known.entry((group.into(), name.into())).or_insert(next);
        if index == next {
            CONDUCTORS.check(next + 1)?;
            let (name, group) = (name.into(), group.into());
            self.list.push(Conductor { name, group, merged: next, is_renamed: false });
        }
        Ok(index)
    }

    /// Renames a conductor, and says if the other program would give other conductors.
    pub fn rename(
        &mut self,
        group: &str,
        old: &str,
        new: &str,
        is_fastercap: bool,
    ) -> Parsed<Option<String>> {
        let key = |name: &str| (group.to_owned(), name.to_owned());
        let Some(&index) = self.known.get(&key(old)) else {
            if is_fastercap {
                return Ok(Some(format!("no conductor is called `{old}`, so nothing is renamed")));
            }
            refuse!("no conductor in this group is called `{old}`, so it cannot be renamed");
        };
        if is_fastercap {
            self.known.remove(&key(old));
        }
        ALIASES.check(self.known.len() + 1)?;
        let holder = self.known.entry(key(new)).or_insert(index);
        let (other, conductor) = (*holder, &mut self.list[index]);
        let earlier = std::mem::replace(&mut conductor.name, new.into());
        let is_alias = std::mem::replace(&mut conductor.is_renamed, true) && earlier != old;
        if is_fastercap {
            *holder = index.min(other);
            self.list[index.max(other)].merged = *holder;
            return Ok(None);
        }
        Ok(if other != index {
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

    /// The final labels, all different, and for each index given out its place among them.
    pub fn finish(self) -> (Vec<String>, Vec<usize>) {
        let (mut labels, mut places, mut taken) = (Vec::new(), Vec::new(), HashSet::new());
        for (index, Conductor { name, group, merged, .. }) in self.list.into_iter().enumerate() {
            if merged != index {
                places.push(places[merged]);
                continue;
            }
            let suffix = if group.is_empty() { group } else { format!("%{group}") };
            let mut label = format!("{name}{suffix}");
            while !taken.insert(label.clone()) {
                label += &format!("#{}", labels.len() + 1);
            }
            places.push(labels.len());
            labels.push(label);
        }
        (labels, places)
    }
}
