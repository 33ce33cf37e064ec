//! The two directions across a cell, and values that each direction has.

use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Direction {
    /// From a quad's first corner to its second, or along a triangle's longest edge.
    U,
    /// From a quad's first corner to its last, or square to a triangle's longest edge.
    V,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::U, Self::V];
}

/// One value for each direction across a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ByDirection<T> {
    pub u: T,
    pub v: T,
}

impl<T: Copy> ByDirection<T> {
    pub fn from_fn(mut value: impl FnMut(Direction) -> T) -> Self {
        Self { u: value(Direction::U), v: value(Direction::V) }
    }

    pub fn both(value: T) -> Self {
        Self { u: value, v: value }
    }

    pub fn map<R>(self, mut change: impl FnMut(T) -> R) -> ByDirection<R> {
        ByDirection { u: change(self.u), v: change(self.v) }
    }

    pub fn to_array(self) -> [T; 2] {
        [self.u, self.v]
    }
}

impl ByDirection<bool> {
    pub fn any(self) -> bool {
        self.u || self.v
    }

    /// The directions that are set in both `self` and `other`.
    pub fn and(self, other: Self) -> Self {
        Self { u: self.u && other.u, v: self.v && other.v }
    }

    /// The directions that are set in `self` or in `other`.
    pub fn or(self, other: Self) -> Self {
        Self { u: self.u || other.u, v: self.v || other.v }
    }
}

impl<T> Index<Direction> for ByDirection<T> {
    type Output = T;

    fn index(&self, direction: Direction) -> &T {
        match direction {
            Direction::U => &self.u,
            Direction::V => &self.v,
        }
    }
}

impl<T> IndexMut<Direction> for ByDirection<T> {
    fn index_mut(&mut self, direction: Direction) -> &mut T {
        match direction {
            Direction::U => &mut self.u,
            Direction::V => &mut self.v,
        }
    }
}
