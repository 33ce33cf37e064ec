//! Disjoint sets whose members also know whether they are reversed relative to one another.
//!
//! Union–find with path halving. The root of a set is its lowest member.

pub(crate) struct Sets {
    /// Twice the parent, plus 1 if the member is reversed relative to it.
    links: Vec<usize>,
}

impl Sets {
    pub fn new(count: usize) -> Self {
        Self { links: (0..count).map(|member| 2 * member).collect() }
    }

    /// The root of the member's set, and whether the member is reversed relative to it.
    #[inline]
    pub fn find(&mut self, mut member: usize) -> (usize, bool) {
        let mut reversed = 0;
        while self.links[member] / 2 != member {
            let link = self.links[member];
            let shortcut = self.links[link / 2] ^ (link & 1);
            self.links[member] = shortcut;
            reversed ^= shortcut & 1;
            member = shortcut / 2;
        }
        (member, reversed == 1)
    }

    pub fn join(&mut self, a: usize, b: usize) {
        self.relate(a, b, false);
    }

    /// Joins two members; false if `reversed` contradicts what is already known of them.
    #[inline]
    pub fn relate(&mut self, a: usize, b: usize, reversed: bool) -> bool {
        let ((a, a_reversed), (b, b_reversed)) = (self.find(a), self.find(b));
        let differ = a_reversed ^ b_reversed ^ reversed;
        if a != b {
            self.links[a.max(b)] = 2 * a.min(b) + usize::from(differ);
        }
        a != b || !differ
    }

    /// Each member's set, numbered in order of first appearance, and the number of sets.
    pub fn labels(&mut self) -> (Vec<usize>, usize) {
        let (mut labels, mut count) = (Vec::with_capacity(self.links.len()), 0);
        for member in 0..self.links.len() {
            let root = self.find(member).0;
            labels.push(if root == member { count } else { labels[root] });
            count += usize::from(root == member);
        }
        (labels, count)
    }
}
