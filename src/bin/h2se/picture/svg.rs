//! The few elements of SVG that the pictures use. Lengths are pixels, from the top left corner.

pub(super) const INK: &str = "#222";
/// From light to dark, for a quantity that grows.
pub(super) const SHADES: [&str; 6] =
    ["#e4eff9", "#bfd9ef", "#8ebde0", "#589bcd", "#2b73b3", "#124a86"];

/// Which point of a text is at its position.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Default)]
pub(super) struct Svg {
    body: String,
}

impl Svg {
    pub fn push(&mut self, element: &str) {
        self.body.extend([element, "\n"]);
    }

    /// A line of text whose middle is at the height `y`.
    pub fn text(&mut self, [x, y]: [f64; 2], anchor: Anchor, size: f64, text: &str) {
        let anchor = ["start", "middle", "end"][anchor as usize];
        let (y, text) = (y + 0.35 * size, escape(text));
        self.push(&format!(
            r#"<text x="{x:.1}" y="{y:.1}" font-size="{size:.0}" text-anchor="{anchor}">{text}</text>"#
        ));
    }

    pub fn line(&mut self, [x, y]: [f64; 2], [to_x, to_y]: [f64; 2], colour: &str) {
        self.push(&format!(r#"<path d="M{x:.1} {y:.1}L{to_x:.1} {to_y:.1}" stroke="{colour}"/>"#));
    }

    pub fn frame(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], fill: &str) {
        let outline = rectangle([x, y], [width, height]);
        self.push(&format!(r#"<path d="{outline}" fill="{fill}" stroke="{INK}"/>"#));
    }

    /// What `draw` adds, inside a group with the given attributes.
    pub fn group(&mut self, attributes: &str, draw: impl FnOnce(&mut Self)) {
        self.push(&format!("<g {attributes}>"));
        draw(self);
        self.push("</g>");
    }

    /// A row of coloured squares, each followed by its meaning.
    pub fn key(&mut self, [mut x, y]: [f64; 2], entries: &[(&str, String)]) {
        for (colour, meaning) in entries {
            self.frame([x, y - 6.0], [12.0, 12.0], colour);
            self.text([x + 17.0, y], Anchor::Start, 12.0, meaning);
            x += 30.0 + text_width(meaning, 12.0);
        }
    }

    /// The whole file, on white so that it reads on a dark page too.
    pub fn finish(self, width: f64, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" fill=\"{INK}\" \
             font-family=\"Helvetica, Arial, 'DejaVu Sans', sans-serif\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
            self.body
        )
    }
}

/// The path data of a rectangle.
pub(super) fn rectangle(corner: [f64; 2], size: [f64; 2]) -> String {
    let [x, y, width, height] =
        [corner[0], corner[1], size[0], size[1]].map(|length| (length * 10.0).round() / 10.0);
    format!("M{x} {y}h{width}v{height}h-{width}z")
}

/// An estimate, since the viewer chooses the font.
pub(super) fn text_width(text: &str, size: f64) -> f64 {
    0.58 * size * text.chars().count() as f64
}

/// A count with commas between its thousands.
pub(super) fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

fn escape(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(is_forbidden, "\u{fffd}")
}
