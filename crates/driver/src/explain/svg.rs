//! Drawing: boxes and arrows laid out by `layout-rs`, and plain shapes. The page's style sheet gives
//! them their look.

use std::fmt::Write;

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

/// The size of a character in the page's font.
pub(super) const LETTER: f64 = 7.3;
pub(super) const LINE: f64 = 16.0;
pub(super) const MOST_NODES: usize = 90;
const MARGIN: f64 = 8.0;
const WIDEST: usize = 48;
const MOST_LINES: usize = 16;

/// A drawing that grows to hold what is drawn.
#[derive(Default)]
pub(super) struct Svg {
    shapes: String,
    width: f64,
    height: f64,
}

impl Svg {
    /// Adds markup that reaches as far as `corner`.
    pub(super) fn add(&mut self, corner: (f64, f64), markup: std::fmt::Arguments<'_>) {
        (self.width, self.height) = (self.width.max(corner.0), self.height.max(corner.1));
        _ = self.shapes.write_fmt(markup);
    }

    /// One line of text, whose baseline starts at `x` and `y`.
    pub(super) fn text(&mut self, x: f64, y: f64, class: &str, text: &str) {
        let escaped =
            text.replace('&', "&amp;").replace('<', "&lt;").replace(char::is_control, " ");
        let right = x + LETTER * text.chars().count() as f64;
        self.add(
            (right, y),
            format_args!(r#"<text x="{x:.0}" y="{y:.0}" class="{class}">{escaped}</text>"#),
        );
    }

    pub(super) fn finish(self) -> String {
        let (width, height) = (self.width + MARGIN, self.height + MARGIN);
        format!(
            r#"<svg width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}">{}</svg>"#,
            self.shapes
        )
    }
}

/// A box, whose first line is its heading.
pub(super) struct Node {
    pub(super) class: &'static str,
    pub(super) lines: Vec<String>,
    pub(super) successors: Vec<usize>,
}

pub(super) fn shortened(line: &str) -> String {
    match line.char_indices().nth(WIDEST) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.into(),
    }
}

/// Boxes from top to bottom, with arrows to their successors.
pub(super) fn boxes(mut nodes: Vec<Node>) -> String {
    let (mut graph, mut handles) = (VisualGraph::new(Orientation::TopToBottom), Vec::new());
    for node in &mut nodes {
        if let hidden @ 2.. = node.lines.len().saturating_sub(MOST_LINES) {
            node.lines.splice(MOST_LINES - 2..node.lines.len() - 2, [format!("… {hidden} more")]);
        }
        node.lines.iter_mut().for_each(|line| *line = shortened(line));
        let widest = node.lines.iter().map(|line| line.chars().count()).max().unwrap_or(0);
        let size = Point::new(
            LETTER * widest as f64 + 2.0 * MARGIN,
            LINE * node.lines.len() as f64 + MARGIN,
        );
        let element = Element::create(
            ShapeKind::new_box(""),
            StyleAttr::simple(),
            Orientation::TopToBottom,
            size,
        );
        handles.push(graph.add_node(element));
    }
    for (node, &from) in nodes.iter().zip(&handles) {
        node.successors.iter().for_each(|&to| graph.add_edge(Arrow::simple(""), from, handles[to]));
    }
    let mut svg = Svg::default();
    graph.do_it(false, false, false, &mut svg);
    for (node, handle) in nodes.iter().zip(handles) {
        let (corner, far) = graph.pos(handle).bbox(false);
        let (x, y, width, height, class) =
            (corner.x, corner.y, far.x - corner.x, far.y - corner.y, node.class);
        let frame = format_args!(
            r#"<rect x="{x:.0}" y="{y:.0}" width="{width:.0}" height="{height:.0}" rx="5" class="{class}"/>"#
        );
        svg.add((far.x, far.y), frame);
        for (row, line) in (1..).zip(&node.lines) {
            svg.text(
                x + MARGIN,
                y + LINE * f64::from(row),
                if row == 1 { "heading" } else { "" },
                line,
            );
        }
    }
    svg.finish()
}

/// Only the arrows are taken from the library; [`boxes`] draws the rest where it was placed.
impl RenderBackend for Svg {
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        heads: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        let commands = ["M", "C", "", ""].into_iter().chain(["S", ""].into_iter().cycle());
        let points = || path.iter().flat_map(|&(first, second)| [first, second]);
        let curve: String = commands
            .zip(points())
            .map(|(command, at)| format!("{command}{:.0} {:.0} ", at.x, at.y))
            .collect();
        let corner = points().fold((0.0, 0.0), |far, at| (at.x.max(far.0), at.y.max(far.1)));
        let class = if heads.0 { "edge back" } else { "edge" };
        self.add(corner, format_args!(r#"<path d="{curve}" class="{class}"/>"#));
    }

    fn draw_rect(
        &mut self,
        _: Point,
        _: Point,
        _: &StyleAttr,
        _: Option<String>,
        _: Option<ClipHandle>,
    ) {
    }
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}
    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}
    fn draw_text(&mut self, _: Point, _: &str, _: &StyleAttr) {}
    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
