use crate::io::{MeshFile, PanelModel, PanelRole};
use num_complex::Complex64;

const ONE: &str = "0 one\nT 1 0 0 0 1 0 0 0 1 0\n";

/// Reads the first of some files, which lie in a folder of their own.
fn read(files: &[(&str, &str)]) -> crate::Result<PanelModel> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    MeshFile::read(&folder.path().join(files[0].0)).map(|file| match file {
        MeshFile::Panels(model) => model,
        MeshFile::Plain(..) => panic!("not a panel file"),
    })
}

fn list(text: &str) -> PanelModel {
    read(&[("list", text), ("one", ONE)]).unwrap()
}

fn conductors(model: &PanelModel) -> &[String] {
    &model.mesh.group_names()[..=indices(model).into_iter().max().unwrap()]
}

fn indices(model: &PanelModel) -> Vec<usize> {
    let index = |role: &PanelRole| match role {
        PanelRole::Conductor { index, .. } => Some(*index),
        PanelRole::Interface { .. } => None,
    };
    model.roles.iter().filter_map(index).collect()
}

#[test]
fn a_panel_file_keeps_its_order_its_quads_and_its_duplicates() {
    let quad = "Q b 0 0 0 1 0 0 1 1 0.5 0 1 0 0xd8d8d8ff\n";
    let model = list(&format!("0 t\n{quad}* note\nt a 0 0 1 1 0 1 0 1 1\n{quad}N a top\n"));
    assert_eq!(conductors(&model), ["b%GROUP1", "top%GROUP1"]);
    assert_eq!(indices(&model), [0, 1, 0]);
    assert_eq!(model.mesh.faces().map(<[_]>::len).collect::<Vec<_>>(), [4, 3, 4]);
    assert_eq!(model.origin(1).1, 4);
    assert!(model.warnings.is_empty());
}

#[test]
fn chains_groups_and_interfaces_number_the_conductors() {
    let model = list(
        "C one 1 0 0 0 +\nC one 2 0 0 1\nG bus\nC one 1 0 0 2\nD one 1 2 0 0 3 0 0 9\n\
         C one 1 0 0 4\nG bus\nC one 1 0 0 5\n",
    );
    assert_eq!(conductors(&model), ["1%GROUP1", "1%bus", "1%GROUP4"]);
    assert_eq!(indices(&model), [0, 0, 1, 2, 1]);
    assert_eq!(model.roles[1], PanelRole::Conductor { index: 0, outer: 2.0.into() });
    assert_eq!(model.mesh.groups(), [0, 0, 1, 3, 2, 1]);
    assert_eq!(model.mesh.corners(5).nth(1), Some([1.0, 0.0, 5.0]));
    assert!(model.origin(5).0.ends_with("one"));
}

#[test]
fn an_interface_ends_a_chain_only_in_fastcap() {
    let text = "C one 1 0 0 0 +\nD one 1 2 0 0 1 0 0 9\nC one 1 0 0 2\n";
    let fastcap = list(text);
    assert_eq!(indices(&fastcap), [0, 1]);
    assert!(fastcap.warnings[0].contains("line 3"));
    let fastercap = list(&format!("{text}End\nFile one\n{ONE}"));
    assert_eq!((indices(&fastercap), fastercap.warnings.len()), (vec![0, 0], 0));
}

#[test]
fn renaming_onto_a_name_merges_only_in_fastercap() {
    let panels = "T a 0 0 0 1 0 0 0 1 0\nT b 0 0 1 1 0 1 0 1 1\nT c 0 0 2 1 0 2 0 1 2\nN a c\n";
    let fastcap = list(&format!("0 title\n{panels}"));
    assert_eq!(conductors(&fastcap), ["c%GROUP1", "b%GROUP1", "c%GROUP1#3"]);
    assert_eq!(fastcap.warnings.len(), 1);
    let fastercap = list(&format!("* title\n{panels}"));
    assert_eq!(conductors(&fastercap), ["c%GROUP1", "b%GROUP1"]);
    assert_eq!(indices(&fastercap), [0, 1, 0]);
}

#[test]
fn a_sign_may_be_glued_on_and_words_may_follow() {
    for ending in ["0+", "0 +", "0+ 0xd8d8d8ff", "0 + metal * note 3"] {
        let model = list(&format!("C one 1 0 0 {ending}\nC one 1 0 0 1 0xd8d8d8ff\n"));
        assert_eq!((indices(&model), model.warnings.len()), (vec![0, 0], 0), "{ending}");
    }
    for ending in ["0 0", "0 0xd8d8d8ff +", "0 +1"] {
        let model = list(&format!("C one 1 0 0 {ending}\nC one 1 0 0 1\n"));
        assert_eq!(indices(&model), [0, 1], "{ending}");
        assert!(model.warnings[0].contains("line 1: a number or a sign"), "{ending}");
    }
    let [glued, apart] = ["9- blue", "9 -"].map(|end| list(&format!("D one 1 2 0 0 0 0 0 {end}")));
    assert_eq!(glued.roles, apart.roles);
}

#[test]
fn fastercap_ignores_g_lines_and_renames_by_its_own_names() {
    let grouped = list(&format!("G a\nC one 1 0 0 0\nG a\nC one 1 0 0 1\nEnd\nFile one\n{ONE}"));
    assert_eq!(conductors(&grouped), ["1%GROUP1", "1%GROUP2"]);
    assert!(grouped.warnings[0].contains("no effect"));

    let lines =
        "C one 1 0 0 0\nD one 1 2 0 0 5 0 0 9\nC one 1 0 0 1 +\nC one 1 0 0 2\nC one 1 0 0 3\n";
    for (rename, labels, names) in [
        ("N g3_1 g1_1", ["1%GROUP1", "1%GROUP3"], ["g1_1", "g2_1"]),
        ("N g1_1 g3_1\nN g2_1 bus", ["1%GROUP4", "bus"], ["g3_1", "bus"]),
    ] {
        let model = list(&format!("{lines}{rename}\n"));
        assert_eq!(indices(&model), [0, 1, 1, 0]);
        assert_eq!(conductors(&model), labels);
        assert_eq!(model.fastercap_names, names);
    }
}

#[test]
fn an_old_name_still_means_its_conductor_in_fastcap() {
    let named = format!("{ONE}N 1 plate\n");
    let root = "C named 1 0 0 0 +\nC one 1 0 0 1 +\nC named 1 0 0 2\n";
    let model = read(&[("list", root), ("named", &named), ("one", ONE)]).unwrap();
    assert_eq!(conductors(&model), ["plate%GROUP1"]);
    assert!(model.warnings.is_empty());
}

#[test]
fn nested_offsets_move_panels_and_the_right_reference_points() {
    let model = read(&[
        ("list", "Every title is allowed\nC parts\\inner 1 10 0 0\n"),
        ("parts/inner", "* inner\nD skin 1 4 0 20 0 1 2 3 -\nC one 4 0 0 30\n"),
        ("parts/skin", "0\nT s 0 0 0 1 0 0 0 1 0\nT s 0 0 0 1 0 0 0 1 0 0 0 7\n"),
        ("one", ONE),
    ])
    .unwrap();
    let (outer, inner) = (4.0.into(), 1.0.into());
    let role = |reference, per_panel| PanelRole::Interface { outer, inner, reference, per_panel };
    assert_eq!(model.roles[..2], [role([11.0, 2.0, 3.0], false), role([10.0, 20.0, 7.0], true)]);
    assert_eq!(model.mesh.corners(2).next(), Some([10.0, 0.0, 30.0]));
    assert_eq!(conductors(&model), ["1%GROUP1.GROUP2"]);
    assert_eq!(model.fastercap_names, ["g1_1_1"]);
}

#[test]
fn a_complex_permittivity_may_have_blanks() {
    for text in ["3.0-j0.02", "3 -j0.02", "3 - j 2e-2", "3- J0.02", "3-j 0.02"] {
        let model = list(&format!("C one {text} -1 0 0\n"));
        let outer = Complex64::new(3.0, -0.02);
        assert_eq!(model.roles, [PanelRole::Conductor { index: 0, outer }], "{text}");
        assert_eq!(model.mesh.vertices()[0], [-1.0, 0.0, 0.0]);
    }
}

#[test]
fn a_section_is_found_before_a_file() {
    let model = list("C one 1 0 0 0\nfile one\nFirst title\nT inner 0 0 0 1 0 0 0 1 0");
    assert_eq!(conductors(&model), ["inner%GROUP1"]);
    assert_eq!(model.origin(0).1, 4);
}

#[test]
fn what_cannot_be_read_is_refused_by_name() {
    let doubling =
        |level| format!("File {level}\n*\n{}", format!("C {} 1 0 0 0\n", level + 1).repeat(2));
    let bomb = format!("C 0 1 0 0 0\n{}File 40\n{ONE}", (0..40).map(doubling).collect::<String>());
    let descent = |level| format!("File {level}\nC {} 1 0 0 0\n", level + 1);
    let deep = format!("C 0 1 0 0 0\n{}File 99\n{ONE}", (0..99).map(descent).collect::<String>());
    for (text, cause) in [
        ("C one 1 0 0 0\nC ./list 1 0 0 0\n", "line 2: `./list` includes itself"),
        ("C a 1 0 0 0\nFile a\nC b 1 0 0 0\nFile b\nC a 1 0 0 0\n", "line 5: `a` includes itself"),
        (&bomb, "which is the limit"),
        (&deep, "levels of nesting"),
        ("C lost 1 0 0 0\n", "no such regular file"),
        ("C one 1 0 0 0\nB one 1 2 0 0 0 0 0 1\n", "line 2: B lines"),
        ("25 0 0 1 0 0 0 0 0\ntitle\n", "PATRAN"),
        ("* 2D\nS a 0 0 1 0\n", "2-D"),
        ("* 2D\nC one 1 0 0\n", "2-D"),
        ("C one -1 0 0 0\n", "not positive"),
        ("C one 1 0 0+ 0\n", "0+"),
        ("C one 1 0 0 0\nEnd\nC one 1 0 0 1\n", "line 3: this line follows `End`"),
        ("Q a 0 0 0 1 0 0 1 1 0\n", "line 1: the line ends"),
        ("0\nT a 0 0 0 1 0 0 0 1 0 T a 0 0 1 1 0 1 0 1 1\n", "line break"),
        (&format!("{ONE}P 1 0 0 0\n"), "line 3: `P`"),
        (&format!("{ONE}N 2 two\n"), "cannot be renamed"),
    ] {
        let message = read(&[("list", text), ("one", ONE)]).unwrap_err().to_string();
        assert!(message.contains(cause), "{cause}: {message}");
    }
}

#[test]
fn another_format_is_no_panel_model() {
    let file = tempfile::NamedTempFile::with_suffix(".lst").unwrap();
    std::fs::write(&file, "g a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n").unwrap();
    assert!(matches!(MeshFile::read(file.path()), Ok(MeshFile::Plain(..))));
}
