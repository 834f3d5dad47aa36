//! Colours, lines and markers.

use serde::{Deserialize, Serialize};

/// Red, green and blue, as in 0x0072b2.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Colour(pub(crate) u32);

impl Colour {
    pub(crate) fn bytes(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }
}

pub(crate) const BLUE: Colour = Colour(0x0072b2);
pub(crate) const VERMILION: Colour = Colour(0xd55e00);
pub(crate) const GREEN: Colour = Colour(0x009e73);
pub(crate) const BLACK: Colour = Colour(0x1a1a1a);
pub(crate) const GREY: Colour = Colour(0x777777);

/// Okabe and Ito's palette, without the yellow that vanishes on white.
const COLOURS: [Colour; 7] =
    [BLUE, VERMILION, GREEN, Colour(0xcc79a7), Colour(0xe69f00), Colour(0x56b4e9), BLACK];
/// Five against seven colours, so that 35 series differ.
const MARKERS: [Marker; 5] = [Marker::Circle, Marker::Square, Marker::Diamond, Marker::Up, Marker::Down];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Dash {
    Solid,
    Dashed,
    Dotted,
    Chain,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Marker {
    Circle,
    Square,
    Diamond,
    Up,
    Down,
    Right,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Style {
    pub(super) colour: Colour,
    pub(super) dash: Dash,
    /// Of the line; 0 leaves only the markers.
    pub(super) width: f64,
    pub(super) opacity: f64,
    pub(super) marker: Option<Marker>,
}

impl Style {
    pub(crate) fn new(colour: Colour) -> Self {
        Self { colour, dash: Dash::Solid, width: 2.2, opacity: 1.0, marker: None }
    }

    /// The colour of the area at this position: never vermilion or black, and paler the second time round.
    pub(crate) fn filling(index: usize) -> Self {
        const PLACES: [usize; 5] = [5, 4, 2, 3, 0];
        Self::new(COLOURS[PLACES[index % PLACES.len()]]).opacity(if index < PLACES.len() { 0.9 } else { 0.4 })
    }

    /// The colour and marker of the series at this position.
    pub(crate) fn series(index: usize) -> Self {
        Self::new(COLOURS[index % COLOURS.len()]).marker(MARKERS[index % MARKERS.len()])
    }

    /// The colour and dashes of the curve at this position.
    pub(crate) fn curve(index: usize) -> Self {
        let dashes = [Dash::Solid, Dash::Dashed, Dash::Chain, Dash::Dotted];
        Self::series(index).unmarked().dash(dashes[index % dashes.len()])
    }

    pub(crate) fn dash(self, dash: Dash) -> Self {
        Self { dash, ..self }
    }

    pub(crate) fn width(self, width: f64) -> Self {
        Self { width, ..self }
    }

    pub(crate) fn opacity(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    pub(crate) fn marker(self, marker: Marker) -> Self {
        Self { marker: Some(marker), ..self }
    }

    pub(crate) fn unmarked(self) -> Self {
        Self { marker: None, ..self }
    }

    /// A thin line of the same colour, for error bars.
    pub(crate) fn bar(self) -> Self {
        Self::new(self.colour).width(1.4)
    }
}
