//! Panels and what they are, cells that can be split, and searches among them.

mod cell;
mod curves;
mod direction;
mod ground;
mod nearby;
mod overlap;
mod panels;
mod piece;
mod points;
mod rays;
mod side;

pub(super) use cell::Cell;
pub(super) use curves::Curves;
pub(super) use direction::{ByDirection, Direction};
pub(super) use ground::Ground;
pub(super) use nearby::{NearbyPanels, RIM_RATIO};
pub(super) use overlap::{FaceOverlap, area_within, overlaps_with_faces};
pub(super) use panels::{
    COINCIDENT, Owner, PARALLEL, Panels, Role, has_one_owner, is_warped, sample_points, width,
};
pub(super) use piece::{Piece, panels_in_halving, panels_of, split_all};
pub(super) use points::{Segment, between, edges, middle, point_key};
pub(super) use rays::{Hit, Obstacles, Ray, STEEP};
pub(super) use side::{BySide, PanelSide};
