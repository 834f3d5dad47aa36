//! Placing a chart on the page. The page grows to fit the text, and legends stand beside the panels, so
//! nothing covers the data.

use super::axis::Scale;
use super::canvas::{Anchor, Canvas, Frame, Shape, area, border, line, marker};
use super::chart::Kind;
use super::font::{widest, width};
use super::{BLACK, Chart, Colour, Mark, Marker, Point, Strip, Style};

// Sizes of text.
const TITLE: f64 = 20.0;
const LABEL: f64 = 17.0;
const TICK: f64 = 15.0;
const NOTE: f64 = 13.0;
/// From one line of text to the next, as a multiple of its size.
const LEADING: f64 = 1.55;

/// Around the page, and between panels.
const GAP: f64 = 18.0;
/// Between a text and what it labels.
const PAD: f64 = 8.0;
/// The sample of a line in a legend.
const SAMPLE: f64 = 36.0;
/// The angle of tick labels that would otherwise overlap.
const SLANT: f64 = 40.0;

/// A panel's place on the page, and its scales.
struct Panel<'a> {
    frame: Frame,
    x: &'a Scale,
    y: &'a Scale,
}

impl Chart {
    pub(crate) fn draw(&self) -> Canvas {
        let columns = self.strips[0].panels.len();
        let panel_width = f64::max(if columns == 1 { 600.0 } else { 400.0 }, widest(&self.headings, LABEL));
        let fit_x = |column: usize| {
            let fit = |room| self.along(column).0.fit(self.along(column).1, room);
            fit((panel_width / (widest(names(&fit(8.0)), TICK) + 2.0 * GAP)).clamp(3.0, 10.0))
        };
        let xs = Vec::from_iter((0..columns).map(fit_x));
        let heights = Vec::from_iter(
            self.strips.iter().map(|it| it.height.max(it.legend().len() as f64 * TICK * LEADING)),
        );
        let fit_y = |(strip, height): (&Strip, &f64)| {
            strip.y.fit(strip.coordinates().map(|point| point[1]), (height / 32.0).min(9.0))
        };
        let ys = Vec::from_iter(self.strips.iter().zip(&heights).map(fit_y));

        let tick_width = widest(xs.iter().flat_map(names), TICK);
        let slant = if xs.iter().any(|x| is_crowded(x, panel_width)) { SLANT } else { 0.0 };
        let (sine, cosine) = slant.to_radians().sin_cos();
        let label_room = |strip: &Strip, y| {
            widest(names(y), TICK) + if strip.y.label.is_empty() { 0.0 } else { LABEL * LEADING }
        };
        let left = self.strips.iter().zip(&ys).map(|(strip, y)| label_room(strip, y)).fold(0.0, f64::max);
        let y_label_depth = left - 0.4 * LABEL + PAD;
        let left = GAP + PAD + left.max(tick_width * if slant > 0.0 { cosine } else { 0.5 });
        let gutter = GAP.max(if slant > 0.0 { 0.0 } else { tick_width + PAD });
        let right = left + columns as f64 * (panel_width + gutter);
        let beside = |strip: &Strip| {
            let legend =
                strip.legend().iter().map(|entry| SAMPLE + PAD + width(entry.0, TICK)).fold(0.0, f64::max);
            legend.max(widest(strip.remarks.iter().map(|remark| &remark.1), TICK))
        };
        let page_width = (right + self.strips.iter().map(beside).fold(0.0, f64::max)).max(
            left + width(&self.title, TITLE).max(widest(&self.notes, NOTE)).max(width(&self.x.label, LABEL)),
        );

        let title_room = if self.title.is_empty() { 0.0 } else { TITLE * LEADING };
        let mut top = GAP + title_room + if self.headings.is_empty() { 0.0 } else { LABEL * LEADING };
        let bottom = top + heights.iter().map(|height| height + GAP).sum::<f64>() - GAP;
        let label_at = bottom + 2.0 * PAD + TICK + tick_width * sine + 0.5 * LABEL;
        let note_at = |index: usize| label_at + LABEL * LEADING + index as f64 * NOTE * LEADING;
        let mut canvas = Canvas::new(page_width + GAP, note_at(self.notes.len()));

        canvas.write(&self.title, [left, GAP + 0.4 * TITLE], TITLE, Anchor::Start, 0.0);
        let left_of = |column: usize| left + column as f64 * (panel_width + gutter);
        for (column, heading) in self.headings.iter().enumerate() {
            canvas.write(
                heading,
                [left_of(column) + 0.5 * panel_width, top - 0.9 * LABEL],
                LABEL,
                Anchor::Middle,
                0.0,
            );
        }
        for ((strip, y), &height) in self.strips.iter().zip(&ys).zip(&heights) {
            let panel = |column| Panel {
                frame: Frame { left: left_of(column), top, width: panel_width, height },
                x: &xs[column],
                y,
            };
            strip
                .panels
                .iter()
                .enumerate()
                .for_each(|(column, marks)| panel(column).draw(marks, &mut canvas));
            panel(0).label(strip, left - y_label_depth, right, &mut canvas);
            top += height + GAP;
        }
        for (column, x) in xs.iter().enumerate() {
            let label = &self.along(column).0.label;
            let anchor = if slant > 0.0 { Anchor::End } else { Anchor::Middle };
            for (value, name) in &x.ticks {
                let at = [left_of(column) + x.share(*value) * panel_width, bottom + PAD + 0.5 * TICK];
                canvas.write(name, at, TICK, anchor, slant);
            }
            let middle = left_of(column) + 0.5 * panel_width.max(width(label, LABEL));
            canvas.write(label, [middle, label_at], LABEL, Anchor::Middle, 0.0);
        }
        for (index, note) in self.notes.iter().enumerate() {
            canvas.write(note, [left, note_at(index)], NOTE, Anchor::Start, 0.0);
        }
        canvas
    }
}

fn names(scale: &Scale) -> impl Iterator<Item = &String> {
    scale.ticks.iter().map(|tick| &tick.1)
}

fn is_crowded(scale: &Scale, length: f64) -> bool {
    scale.ticks.windows(2).any(|pair| {
        let distance = length * (scale.share(pair[1].0) - scale.share(pair[0].0)).abs();
        distance < 0.5 * (width(&pair[0].1, TICK) + width(&pair[1].1, TICK) + PAD)
    })
}

impl Panel<'_> {
    fn place(&self, [x, y]: Point) -> Point {
        [
            self.frame.left + self.x.share(x) * self.frame.width,
            self.frame.bottom() - self.y.share(y) * self.frame.height,
        ]
    }

    fn draw(&self, marks: &[Mark], canvas: &mut Canvas) {
        let frame = self.frame;
        let (grid, edge) = (Style::new(Colour(0xe6e6e6)).width(1.0), Style::new(BLACK).width(1.2));
        // Markers and ticks go over the lines, and markers may overhang the frame.
        let (mut clipped, mut front) = (Vec::new(), Vec::new());
        for (scale, along) in [(self.x, 0), (self.y, 1)] {
            let major = scale.ticks.iter().map(|tick| (tick.0, Some(grid), 7.0));
            for (value, grid, length) in major.chain(scale.minor_ticks.iter().map(|&it| (it, None, 4.0))) {
                let [x, y] = self.place([value; 2]);
                let [start, end, tip] = match along {
                    0 => [frame.bottom(), frame.top, frame.bottom() - length].map(|y| [x, y]),
                    _ => [frame.left, frame.right(), frame.left + length].map(|x| [x, y]),
                };
                grid.into_iter().for_each(|style| canvas.add(line(&[start, end], style)));
                front.extend(line(&[start, tip], edge));
            }
        }
        front.extend(border(frame, edge));
        marks.iter().for_each(|mark| self.draw_mark(mark, &mut clipped, &mut front));
        canvas.add_clipped(clipped, frame);
        canvas.add(front);
    }

    fn draw_mark(&self, mark: &Mark, clipped: &mut Vec<Shape>, front: &mut Vec<Shape>) {
        let place = |&point: &Point| {
            let [x, y] = self.place(point);
            [x + mark.shift, y]
        };
        let placed = |points: &[Point]| Vec::from_iter(points.iter().map(place));
        if mark.kind == Kind::Area {
            return clipped
                .extend(area(&Vec::from_iter(mark.pieces.iter().map(|it| placed(it))), mark.style));
        }
        let is_gap = |point: &Point| mark.kind == Kind::Series && point.iter().any(|it| it.is_infinite());
        for run in mark.pieces.iter().flat_map(|piece| piece.split(is_gap)).filter(|run| run.len() > 1) {
            clipped.extend(line(&placed(run), mark.style));
        }
        for point in mark.pieces.iter().flatten() {
            let [x, y] = place(point);
            let shape = mark.style.marker.filter(|_| {
                (0.0..=1.0).contains(&self.y.share(point[1]))
                    && (-0.001..=1.001).contains(&self.x.share(point[0]))
            });
            if is_gap(point) && point[1] == f64::INFINITY {
                front.extend(line(&[[x, y + 22.0], [x, y + 6.0]], mark.style.bar()));
                front.extend(marker([x, y + 6.0], Marker::Up, mark.style));
            } else if let Some(shape) = shape {
                front.extend(marker([x, y], shape, mark.style));
            }
        }
    }

    /// Writes this panel's vertical axis with its label at `left`, and the strip's legend and remarks from `right`.
    fn label(&self, strip: &Strip, left: f64, right: f64, canvas: &mut Canvas) {
        let (frame, height_of) = (self.frame, |y: f64| self.place([0.0, y])[1]);
        for (value, name) in &self.y.ticks {
            canvas.write(name, [frame.left - PAD, height_of(*value)], TICK, Anchor::End, 0.0);
        }
        let size = LABEL * f64::min(1.0, (frame.height + GAP) / width(&strip.y.label, LABEL));
        canvas.write(&strip.y.label, [left, frame.top + 0.5 * frame.height], size, Anchor::Middle, 90.0);
        for (y, remark) in &strip.remarks {
            canvas.write(remark, [right, height_of(*y)], TICK, Anchor::Start, 0.0);
        }
        for (index, (label, mark)) in strip.legend().into_iter().enumerate() {
            let y = frame.top + (index as f64 + 0.5) * TICK * LEADING;
            if mark.kind == Kind::Area {
                let patch = Frame { left: right, top: y - 0.5 * TICK, width: SAMPLE, height: TICK };
                canvas.add(area(&[patch.corners()], mark.style));
            } else {
                canvas.add(line(&[[right, y], [right + SAMPLE, y]], mark.style));
            }
            if let Some(shape) = mark.style.marker {
                canvas.add(marker([right + 0.5 * SAMPLE, y], shape, mark.style));
            }
            canvas.write(label, [right + SAMPLE + PAD, y], TICK, Anchor::Start, 0.0);
        }
    }
}
