//! Graphs as pictures: DOT for Graphviz, and SVG that needs no other tool.
//!
//! `flow` and `labelled` turn a graph into a [`Drawing`] of frames and arrows. `dot` writes that as it
//! is, and `svg` first gives it positions with `layers`.

mod dot;
mod flow;
mod labelled;
mod layers;
mod svg;

pub use dot::write_dot;
pub use flow::{Detail, draw_flow, draw_source};
pub use labelled::draw_labelled;
pub use svg::{escaped, write_svg};

/// Frames and arrows, with no positions yet.
#[derive(Default)]
pub struct Drawing {
    pub title: String,
    /// The first is the entry.
    pub frames: Vec<Frame>,
    pub arrows: Vec<Arrow>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Emphasis {
    #[default]
    None,
    OnPath,
    /// Where a match died, or a finding is.
    Culprit,
}

/// A box with lines of text, for one node or a run of nodes.
#[derive(Default)]
pub struct Frame {
    pub name: String,
    pub lines: Vec<(String, Emphasis)>,
}

/// Its ends are indexes of [`Drawing::frames`].
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub emphasis: Emphasis,
}

impl Frame {
    fn emphasis(&self) -> Emphasis {
        self.lines.iter().map(|&(_, emphasis)| emphasis).max().unwrap_or_default()
    }
}

impl Emphasis {
    /// For strokes, and for fills.
    fn colours(self) -> [&'static str; 2] {
        match self {
            Self::None => ["#57606a", "#ffffff"],
            Self::OnPath => ["#0550ae", "#ddf0ff"],
            Self::Culprit => ["#b3261e", "#ffdcd7"],
        }
    }
}
