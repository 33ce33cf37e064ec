//! One surface, a quad and a triangle, spelled out in every mesh format and encoding.
//! The library's own mutation test includes this file too, so it uses nothing of the crate.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

pub const POINTS: [[f64; 3]; 5] =
    [[0.0, 0.0, 0.0], [1.5, 0.0, 0.0], [1.5, 1.0, 0.0], [0.0, 1.0, 0.0], [0.5, 2.0, -0.25]];
pub const FACES: [&[usize]; 2] = [&[0, 1, 2, 3], &[3, 2, 4]];

/// Fills in a template: in `{i 1 2}` the numbers become text, or binary of the type `i` (32 bits),
/// `l` (64), `b` (8), `f` or `d`. `big` is the byte order, or `None` for text.
pub fn fill(template: &str, big: Option<bool>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (index, part) in template.split(['{', '}']).enumerate() {
        match big {
            _ if index % 2 == 0 => bytes.extend(part.bytes()),
            None => bytes.extend(part[2..].bytes().chain(*b" ")),
            Some(big) => {
                for word in part[1..].split_whitespace() {
                    let value: f64 = word.parse().unwrap();
                    let mut number = match &part[..1] {
                        "b" => vec![value as u8],
                        "i" => (value as i32).to_le_bytes().to_vec(),
                        "l" => (value as i64).to_le_bytes().to_vec(),
                        "f" => (value as f32).to_le_bytes().to_vec(),
                        _ => value.to_le_bytes().to_vec(),
                    };
                    if big {
                        number.reverse();
                    }
                    bytes.extend(number);
                }
            }
        }
    }
    bytes
}

/// One line for each point, made by `line` from its number and its coordinates.
fn points(line: impl Fn(usize, String) -> String) -> String {
    POINTS.iter().enumerate().map(|(at, [x, y, z])| line(at, format!("{x} {y} {z}"))).collect()
}

/// Groups `left` and `7`, with node tags far apart and a curve to ignore.
pub fn gmsh(modern: bool, big: Option<bool>) -> Vec<u8> {
    let tag = |at: usize| [1, 2, 3, 40, 5_000_000][at];
    let (version, mark) = (if modern { "4.1" } else { "2.2" }, big.map_or("0 8", |_| "1 8\n{i 1}"));
    let body = if modern {
        format!(
            "$Entities\n{{l 0 0 2 0\n}}{{i 1}}{{d 0 0 0 1 1 0}}{{l 1}}{{i 3}}{{l 0\n}}\
             {{i 2}}{{d 0 0 0 1 1 0}}{{l 1}}{{i -7}}{{l 1}}{{i 9}}\n$EndEntities\n\
             $Nodes\n{{l 1 5 1 5000000\n}}{{i 2 1 0}}{{l 5\n1 2 3 40 5000000\n}}{}\n$EndNodes\n\
             $Elements\n{{l 3 3 1 3\n}}{{i 1 9 1}}{{l 1\n1 1 2\n}}{{i 2 1 3}}{{l 1\n2 1 2 3 40\n}}\
             {{i 2 2 9}}{{l 1\n3 40 3 5000000 1 1 1}}",
            points(|_, xyz| format!("{{d {xyz}\n}}"))
        )
    } else {
        format!(
            "$Nodes\n5\n{}\n$EndNodes\n$Elements\n3\n{}",
            points(|at, xyz| format!("{{i {}}}{{d {xyz}\n}}", tag(at))),
            match big {
                None => "1 1 0 1 2\n2 3 2 3 1 1 2 3 40\n3 9 2 7 2 40 3 5000000 1 1 1",
                _ => "{i 1 1 0 1 1 2  3 1 2 2 3 1 1 2 3 40  9 1 2 3 7 2 40 3 5000000 1 1 1}",
            }
        )
    };
    let names = "$PhysicalNames\n2\n1 7 \"wire\"\n2 3 \"left\"\n$EndPhysicalNames";
    let head = format!("$MeshFormat\n{version} {mark}\n$EndMeshFormat\n{names}");
    fill(&format!("{head}\n{body}\n$EndElements\n"), big)
}

fn ply(big: Option<bool>) -> Vec<u8> {
    let format =
        big.map_or("ascii", |big| ["binary_little_endian", "binary_big_endian"][usize::from(big)]);
    let head = format!(
        "ply\nformat {format} 1.0\ncomment test\nelement vertex 5\nproperty uchar red\n\
         property float x\nproperty float y\nproperty float z\nelement face 2\n\
         property list uchar int vertex_indices\nproperty list uchar double uv\nend_header\n"
    );
    let vertices = points(|_, xyz| format!("{{b 10}}{{f {xyz}\n}}"));
    fill(&(head + &vertices + "{b 4}{i 0 1 2 3}{b 1}{d 0.5\n}{b 3}{i 3 2 4}{b 0\n}"), big)
}

fn legacy_vtk(dataset: &str, cells: &str, binary: bool) -> Vec<u8> {
    let text = format!(
        "# vtk DataFile Version 5.1\ntitle\n{}\nDATASET {dataset}\nFIELD FieldData 1\n\
         TIME 1 1 double\n{{d 1}}\nPOINTS 5 double\n{}\nMETADATA\nINFORMATION 0\n\n{cells}\n",
        if binary { "BINARY" } else { "ASCII" },
        points(|_, xyz| format!("{{d {xyz}\n}}"))
    );
    fill(&text, binary.then_some(true))
}

/// `format` is `ascii` or `binary` for inline arrays, and `raw` or `base64` for appended ones.
fn xml_vtk(poly: bool, format: &str, zlib: bool, big: bool) -> Vec<u8> {
    let mut appended = Vec::new();
    let mut array = |attributes: &str, numbers: &str| {
        let data = fill(numbers, Some(big));
        let blocks =
            data.chunks(32).map(|block| miniz_oxide::deflate::compress_to_vec_zlib(block, 6));
        let blocks: Vec<_> = blocks.collect();
        let sizes: String = blocks.iter().map(|block| format!(" {}", block.len())).collect();
        let (head, data) = match zlib {
            true => {
                (format!("{{i {} 32 {}{sizes}}}", blocks.len(), data.len() % 32), blocks.concat())
            }
            false => (format!("{{i {}}}", data.len()), data),
        };
        let (head, offset) = (fill(&head, Some(big)), appended.len());
        let encoded = STANDARD.encode(&head) + &STANDARD.encode(&data);
        let rest = match format {
            "ascii" => format!("ascii\">{}", String::from_utf8(fill(numbers, None)).unwrap()),
            "binary" => format!("binary\">\n{encoded}\n"),
            _ => format!("appended\" offset=\"{offset}\">"),
        };
        appended.extend(if format == "raw" { [head, data].concat() } else { encoded.into() });
        format!("<DataArray {attributes} format=\"{rest}</DataArray>\n")
    };
    let (kind, list) = if poly { ("PolyData", "Polys") } else { ("UnstructuredGrid", "Cells") };
    let mut bytes = format!(
        "<?xml version=\"1.0\"?>\n<!-- a > b -->\n<VTKFile type=\"{kind}\" byte_order='{}Endian' {}>\n\
         <{kind}><Piece NumberOfPoints=\"5\" NumberOf{list}=\"2\">\n<Points>{}</Points>\n\
         <{list}>{}{}{}</{list}>\n</Piece></{kind}>\n",
        if big { "Big" } else { "Little" },
        if zlib { "compressor=\"vtkZLibDataCompressor\"" } else { "" },
        array("type=\"Float32\"", &points(|_, xyz| format!("{{f {xyz}}}"))),
        array("type=\"Int64\" Name=\"connectivity\"", "{l 0 1 2 3 3 2 4}"),
        array("type=\"Int32\" Name=\"offsets\"", "{i 4 7}"),
        array("type=\"UInt8\" Name=\"types\"", "{b 9 5}"),
    )
    .into_bytes();
    if matches!(format, "raw" | "base64") {
        bytes.extend(format!("<AppendedData encoding=\"{format}\">\n_").bytes());
        bytes.extend(appended.into_iter().chain(*b"\n</AppendedData>"));
    }
    bytes.extend(b"</VTKFile>\n");
    bytes
}

/// The triangle alone, under a header that begins like a text file.
pub fn binary_stl() -> Vec<u8> {
    let facet = "{i 1}{f 0 0 1  0 1 0  1.5 1 0  0.5 2 -0.25}{b 0 0}";
    fill(&format!("{:80}{facet}", "solid but binary"), Some(false))
}

const GRID: &str = "UNSTRUCTURED_GRID";
const OLD_CELLS: &str = "CELLS 2 9\n{i 4 0 1 2 3\n3 3 2 4}\nCELL_TYPES 2\n{i 9 5}";
const NEW_CELLS: &str =
    "POLYGONS 3 7\nOFFSETS vtktypeint64\n{l 0 4 7}\nCONNECTIVITY vtktypeint32\n{i 0 1 2 3 3 2 4}";

pub fn text_samples() -> Vec<Vec<u8>> {
    let corners = |face: &[usize], word: &str| -> String {
        face.iter().map(|&at| POINTS[at]).map(|[x, y, z]| format!("{word} {x} {y} {z}")).collect()
    };
    let facet = |face| {
        format!("facet normal 0 0 1\nouter loop{}\nendloop\nendfacet\n", corners(face, "\nvertex"))
    };
    let (quad, triangle) = (corners(FACES[0], ""), corners(FACES[1], ""));
    let vertices = points(|_, xyz| format!("v {xyz}\n"));
    vec![
        gmsh(false, None),
        gmsh(true, None),
        format!("solid\n{}{}endsolid\n", facet(FACES[0]), facet(FACES[1])).into(),
        format!("# note\n{vertices}l 1 2\nf 1/1/1 2//1 \\\n3 4 # quad\nf -2 -3 -1\n").into(),
        ply(None),
        legacy_vtk(GRID, OLD_CELLS, false),
        legacy_vtk("POLYDATA", NEW_CELLS, false),
        xml_vtk(false, "ascii", false, false),
        format!("0 title\nQ a{quad}\nT b{triangle}\nN a c\n").into(),
        format!("C a 2-j1 0 0 0 +\nD b 1 2 0 0 0 1 1 1 -\nEnd\nFile a\n*\nQ a{quad}\nFile b\n*\nT b{triangle} 0 0 1\n").into(),
    ]
}

pub fn binary_samples() -> Vec<Vec<u8>> {
    let mut samples =
        vec![legacy_vtk(GRID, OLD_CELLS, true), legacy_vtk("POLYDATA", NEW_CELLS, true)];
    for big in [false, true] {
        samples.extend([gmsh(false, Some(big)), gmsh(true, Some(big)), ply(Some(big))]);
        for format in ["binary", "raw", "base64"] {
            samples.extend([false, true].map(|zlib| xml_vtk(big, format, zlib, big)));
        }
    }
    samples
}

/// A NumPy file of the given dictionary and numbers.
pub fn npy(code: &str, fortran: &str, shape: &str, numbers: &str) -> Vec<u8> {
    let header = format!("{{'descr': '{code}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let data = fill(numbers, Some(code.starts_with('>')));
    [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), &data].concat()
}

/// Two unit cubes in a row, the second numbered as its mirror image, and a pyramid on the first.
pub const VOLUME: &str = "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\n\
    POINTS 13 float\n0 0 0 1 0 0 1 1 0 0 1 0 0 0 1 1 0 1 1 1 1 0 1 1\n\
    2 0 0 2 1 0 2 0 1 2 1 1 0.5 0.5 4\n\
    CELLS 3 24\n8 0 1 3 2 4 5 7 6\n8 5 10 11 6 1 8 9 2\n5 4 5 6 7 12\nCELL_TYPES 3\n11 12 14\n\
    CELL_DATA 3\nSCALARS CellEntityIds int 1\nLOOKUP_TABLE default\n4 9 4\n";
