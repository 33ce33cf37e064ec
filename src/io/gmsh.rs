//! Gmsh MSH 2 and 4.1, as text or binary. Physical groups become the mesh's groups.

use super::boundary::Solid::{Hexahedron, Prism, Pyramid, Tetrahedron};
use super::fault::{Fault, Parsed, refuse, reserve};
use super::limits::{FACES, GROUPS, NAME_BYTES, VERTICES};
use super::number::{Encoding, Kind, integer, real};
use super::scanner::{Scanner, scan};
use super::second_order::Numbering;
use super::surface::{Shape, Surface};
use super::text::{self, is, is_any, quote};
use std::collections::HashMap;

const INT: Kind = Kind::Signed(4);
const DOUBLE: Kind = Kind::Float(8);

/// The shape and the number of nodes of an element type.
fn element_type(code: i64) -> Parsed<(Shape, usize)> {
    #[rustfmt::skip]
    const TYPES: [(Shape, &[(i64, usize)]); 7] = [
        (Shape::Face(3), &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21),
            (42, 28), (43, 36), (44, 45), (45, 55), (46, 66)]),
        (Shape::Face(4), &[(3, 4), (10, 9), (16, 8), (36, 16), (37, 25), (38, 36), (39, 12), (40, 16),
            (41, 20), (47, 49), (48, 64), (49, 81), (50, 100), (51, 121)]),
        (Shape::Volume(Tetrahedron), &[(4, 4), (11, 10), (29, 20), (30, 35), (31, 56)]),
        (Shape::Volume(Hexahedron), &[(5, 8), (12, 27), (17, 20), (92, 64), (93, 125), (94, 216)]),
        (Shape::Volume(Prism), &[(6, 6), (13, 18), (18, 15), (90, 40), (91, 75)]),
        (Shape::Volume(Pyramid), &[(7, 5), (14, 14), (19, 13), (118, 30), (119, 55)]),
        (Shape::Wire, &[(15, 1), (1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9),
            (65, 10), (66, 11)]),
    ];
    for (shape, types) in TYPES {
        if let Some(&(_, nodes)) = types.iter().find(|(known, _)| *known == code) {
            return Ok((shape, nodes));
        }
    }
    refuse!("Gmsh element type {code} is not supported")
}

/// The vertex of each node tag. Tags are usually 1, 2, 3..., but may be any numbers.
#[derive(Default)]
struct NodeTags {
    dense: Vec<Option<u32>>,
    sparse: HashMap<usize, u32>,
    count: usize,
}

impl NodeTags {
    /// Gives `tag` to the next vertex.
    fn add(&mut self, tag: usize) -> Parsed<()> {
        if self.find(tag).is_some() {
            refuse!("node {tag} is defined twice");
        }
        if tag <= 4 * self.count + 1024 {
            let length = self.dense.len().max(tag + 1);
            let more = length - self.dense.len();
            reserve(&mut self.dense, more)?;
            self.dense.resize(length, None);
            self.dense[tag] = Some(self.count as u32);
        } else {
            self.sparse.try_reserve(1).map_err(|_| Fault::memory(32 * self.sparse.len()))?;
            self.sparse.insert(tag, self.count as u32);
        }
        self.count = VERTICES.check(self.count + 1)?;
        Ok(())
    }

    #[inline]
    fn find(&self, tag: usize) -> Option<usize> {
        let dense = self.dense.get(tag).copied().flatten();
        dense.or_else(|| self.sparse.get(&tag).copied()).map(|vertex| vertex as usize)
    }
}

struct Reader<'a, 'b> {
    scanner: &'b mut Scanner<'a>,
    /// The type of counts and node tags.
    size: Kind,
    surface: Surface,
    tags: NodeTags,
    /// The name of each physical group, by dimension and tag.
    names: HashMap<(i64, i64), String>,
    /// The physical groups of each entity, by dimension and tag.
    entities: HashMap<(i64, i64), Vec<i64>>,
    /// The label of each entity that has had elements, in this section or an earlier one.
    labels: HashMap<(i64, i64), u32>,
    nodes: Vec<usize>,
}

pub(super) fn parse(bytes: &[u8]) -> Parsed<Surface> {
    scan(bytes, |scanner| {
        let (modern, size) = header(scanner)?;
        let mut reader = Reader {
            scanner,
            size,
            surface: Surface::default(),
            tags: NodeTags::default(),
            names: HashMap::new(),
            entities: HashMap::new(),
            labels: HashMap::new(),
            nodes: Vec::new(),
        };
        // Elements refer to the other sections, which some writers put after them.
        let mut elements = Vec::new();
        while let Some(line) = reader.scanner.line()? {
            let Some(section) = line.rest().strip_prefix(b"$") else {
                refuse!("expected a section such as `$Nodes`, found {}", quote(line.rest()));
            };
            let (section, end) = (text::name(section)?.to_lowercase(), text::name(section)?);
            let end = format!("$End{end}");
            reader.scanner.line_break();
            match section.as_str() {
                "physicalnames" => reader.physical_names()?,
                "entities" if modern => reader.entities()?,
                "nodes" if modern => reader.node_blocks()?,
                "nodes" => reader.node_list()?,
                "partitionedentities" | "parametricnodes" => refuse!(
                    "{} is not supported; save the mesh unpartitioned, with plain nodes",
                    quote(line.rest())
                ),
                other => {
                    if other == "elements" {
                        GROUPS.check(elements.len() + 1)?;
                        elements.push(reader.scanner.clone());
                    }
                    while !is(reader.scanner.expect_word(&end)?, &end) {}
                    continue;
                }
            }
            reader.scanner.keyword(&end)?;
        }
        for start in elements {
            *reader.scanner = start;
            if modern {
                reader.element_blocks()?
            } else {
                reader.element_list()?
            }
            reader.scanner.keyword("$EndElements")?;
        }
        Ok(reader.surface)
    })
}

/// Reads `$MeshFormat`. Returns whether the version is 4.1, and the type of its counts.
fn header(scanner: &mut Scanner) -> Parsed<(bool, Kind)> {
    loop {
        match scanner.expect_word("`$MeshFormat`")? {
            word if is(word, "$MeshFormat") => break,
            word if is_any(word, "$NOD $NOE") => {
                refuse!("MSH version 1 is not supported; save as version 2.2 or 4.1")
            }
            word if is_any(word, "$Nodes $Elements") => refuse!("`$MeshFormat` is missing"),
            _ => {}
        }
    }
    let mut line = scanner.expect_line("the version")?;
    let version = real(line.expect("the version")?)?;
    let modern = version == 4.1;
    if !modern && !(2.0..3.0).contains(&version) {
        refuse!("MSH version {version} is not supported; save as version 2.2 or 4.1");
    }
    let (binary, size) = (line.natural()? != 0, line.natural()?);
    if binary {
        if size != 8 && !(modern && size == 4) {
            refuse!("a data size of {size} bytes is not supported");
        }
        scanner.line_break();
        scanner.encoding = match scanner.take(4)? {
            [1, 0, 0, 0] => Encoding::LittleEndian,
            [0, 0, 0, 1] => Encoding::BigEndian,
            _ => refuse!("the header says binary, but no mark of the byte order follows"),
        };
    }
    scanner.keyword("$EndMeshFormat")?;
    Ok((modern, if modern { Kind::Unsigned(size) } else { INT }))
}

impl Reader<'_, '_> {
    /// A count that is a line of text even in a binary file.
    fn count_line(&mut self, what: &str) -> Parsed<usize> {
        let mut line = self.scanner.expect_line("a count")?;
        let count = self.scanner.claim(line.natural()?, 2, what)?;
        line.finish()?;
        self.scanner.line_break();
        Ok(count)
    }

    fn count(&mut self, what: &str) -> Parsed<usize> {
        let count = self.scanner.count(self.size)?;
        self.scanner.claim(count, 1, what)
    }

    fn physical_names(&mut self) -> Parsed<()> {
        for _ in 0..self.count_line("names")? {
            GROUPS.check(self.names.len() + 1)?;
            let mut line = self.scanner.expect_line("a physical name")?;
            let key = (integer(line.expect("a dimension")?)?, integer(line.expect("a tag")?)?);
            self.names.insert(key, text::name(line.rest())?);
        }
        Ok(())
    }

    fn entities(&mut self) -> Parsed<()> {
        let counts: Vec<_> = (0..4).map(|_| self.count("entities")).collect::<Parsed<_>>()?;
        for (dimension, count) in (0..).zip(counts) {
            for _ in 0..count {
                let tag = self.scanner.integer(INT)?;
                self.scanner.skip(if dimension == 0 { 3 } else { 6 }, DOUBLE)?;
                let groups = 0..GROUPS.check(self.count("physical tags")?)?;
                let groups: Vec<_> =
                    groups.map(|_| self.scanner.integer(INT)).collect::<Parsed<_>>()?;
                if dimension > 0 {
                    let bounds = self.count("bounding entities")?;
                    self.scanner.skip(bounds, INT)?;
                }
                if dimension >= 2 && !groups.is_empty() {
                    GROUPS.check(self.entities.len() + 1)?;
                    self.entities.insert((dimension, tag), groups);
                }
            }
        }
        Ok(())
    }

    fn node_list(&mut self) -> Parsed<()> {
        for _ in 0..VERTICES.check(self.count_line("nodes")?)? {
            self.tags.add(self.scanner.count(INT)?)?;
            self.surface.vertex(self.scanner.point(DOUBLE)?)?;
            self.scanner.end_record()?;
        }
        Ok(())
    }

    /// Reads the blocks of a version 4 section; `block` gets the three numbers and the count that
    /// head each.
    fn blocks(
        &mut self,
        what: &str,
        mut block: impl FnMut(&mut Self, [i64; 3], usize) -> Parsed<()>,
    ) -> Parsed<()> {
        let (blocks, claimed) = (self.count("blocks")?, self.count(what)?);
        self.scanner.skip(2, self.size)?;
        let mut found = 0;
        for _ in 0..blocks {
            let mut next = || self.scanner.integer(INT);
            let head = [next()?, next()?, next()?];
            let count = self.count(what)?;
            block(self, head, count)?;
            found += count;
        }
        if found != claimed {
            refuse!("the section claims {claimed} {what}, but its blocks hold {found}");
        }
        Ok(())
    }

    fn node_blocks(&mut self) -> Parsed<()> {
        self.blocks("nodes", |reader, [dimension, _, parametric], count| {
            let parameters = if parametric == 0 { 0 } else { dimension.clamp(0, 3) as usize };
            for _ in 0..count {
                reader.tags.add(reader.scanner.count(reader.size)?)?;
            }
            for _ in 0..count {
                reader.surface.vertex(reader.scanner.point(DOUBLE)?)?;
                reader.scanner.skip(parameters, DOUBLE)?;
                reader.scanner.end_record()?;
            }
            Ok(())
        })
    }

    fn element_blocks(&mut self) -> Parsed<()> {
        self.blocks("elements", |reader, [dimension, entity, code], count| {
            let (shape, nodes) = element_type(code)?;
            reader.surface.label = match reader.labels.get(&(dimension, entity)) {
                Some(&label) => label,
                None => {
                    let groups = reader.entities.remove(&(dimension, entity)).unwrap_or_default();
                    reader.enter_groups(dimension, &groups)?
                }
            };
            GROUPS.check(reader.labels.len())?;
            reader.labels.insert((dimension, entity), reader.surface.label);
            (0..FACES.check(count)?).try_for_each(|_| {
                reader.scanner.skip(1, reader.size)?;
                reader.element(shape, nodes)
            })
        })
    }

    fn element_list(&mut self) -> Parsed<()> {
        let mut left = FACES.check(self.count_line("elements")?)?;
        let (binary, mut current) = (self.scanner.encoding != Encoding::Text, None);
        while left > 0 {
            // Text gives the type and the number of tags for each element, binary for each run.
            self.scanner.skip(usize::from(!binary), INT)?;
            let (shape, nodes) = element_type(self.scanner.integer(INT)?)?;
            let run = if binary { self.scanner.count(INT)? } else { 1 };
            let tags = self.scanner.count(INT)?;
            if run > left {
                refuse!("a run claims {run} elements, but only {left} are left");
            }
            left -= run;
            let dimension = if matches!(shape, Shape::Volume(_)) { 3 } else { 2 };
            for _ in 0..run {
                self.scanner.skip(usize::from(binary), INT)?;
                let group = if tags > 0 { self.scanner.integer(INT)? } else { 0 };
                self.scanner.skip(tags.saturating_sub(1), INT)?;
                if shape != Shape::Wire && current != Some((dimension, group)) {
                    current = Some((dimension, group));
                    self.enter_groups(dimension, &[group])?;
                }
                self.element(shape, nodes)?;
            }
        }
        Ok(())
    }

    /// A face has one group, so membership of several becomes a group of its own, `a+b`.
    fn enter_groups(&mut self, dimension: i64, groups: &[i64]) -> Parsed<u32> {
        let mut name = String::new();
        // The sign of a tag is an orientation, and 0 means no group.
        for tag in groups.iter().map(|tag| tag.abs()).filter(|&tag| tag != 0) {
            if !name.is_empty() {
                NAME_BYTES.check(name.len())?;
                name.push('+');
            }
            match self.names.get(&(dimension, tag)) {
                Some(given) if !given.is_empty() => name += given,
                _ => name += &tag.to_string(),
            }
        }
        self.surface.group(&name)
    }

    fn element(&mut self, shape: Shape, nodes: usize) -> Parsed<()> {
        self.nodes.clear();
        for _ in 0..nodes {
            let tag = self.scanner.count(self.size)?;
            match self.tags.find(tag) {
                Some(vertex) => self.nodes.push(vertex),
                None => refuse!("an element refers to node {tag}, which the file does not define"),
            }
        }
        self.scanner.end_record()?;
        self.surface.element(shape, &self.nodes, Numbering::Gmsh)
    }
}
