//! Writing arrays, matrices and VTU files.

use crate::io_samples::{FACES, POINTS, fill};
use base64::Engine;
use h2se::Complex64;
use h2se::geometry::Mesh;
use h2se::io::{
    VtuField, check_output, read_mesh, read_table, write_matrix_market, write_table, write_vtu,
};
use h2se::sparse::Csc;
use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Command;

#[test]
fn every_table_format_gives_back_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let real = [1.0, 5.0, -0.0, 0.1 + 0.2, 5e-324, f64::MAX, -1e21, 1.0 / 3.0];
    let complex: Vec<_> =
        real.iter().zip(real.iter().rev()).map(|(&a, &b)| Complex64::new(a, b)).collect();
    let bits = |values: &[f64]| values.iter().map(|x| x.to_bits()).collect::<Vec<_>>();
    for name in ["a.npy", "a.csv", "a.MTX"] {
        for columns in [1, 2, 8] {
            let path = folder.path().join(name);
            write_table(&path, &real, columns).unwrap();
            let table = read_table(&path).unwrap();
            assert_eq!((table.columns(), table.is_complex()), (columns, false));
            assert_eq!(bits(&table.to_vec().unwrap()), bits(&real), "{name}");

            write_table(&path, &complex, columns).unwrap();
            let back = read_table(&path).unwrap().to_vec::<Complex64>().unwrap();
            assert_eq!(bits(bytemuck::cast_slice(&back)), bits(bytemuck::cast_slice(&complex)));
        }
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}

#[test]
fn one_column_is_a_numpy_vector_with_aligned_data() {
    let file = tempfile::NamedTempFile::with_suffix(".npy").unwrap();
    write_table(&file, &[1.5, 2.5], 1).unwrap();
    let bytes = fs::read(&file).unwrap();
    assert!(String::from_utf8_lossy(&bytes).contains("'shape': (2,)"));
    assert_eq!(bytes[127..], fill("\n{d 1.5 2.5}", Some(false)));
}

#[test]
fn a_sparse_matrix_is_written_by_coordinates() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let matrix = Csc::new(2, vec![0, 2, 3], vec![0, 1, 1], vec![1.5, -2.0, 0.1]).unwrap();
    write_matrix_market(&file, &matrix).unwrap();
    let expected =
        "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1.5\n2 1 -2.0\n2 2 0.1\n";
    assert_eq!(fs::read_to_string(&file).unwrap(), expected);
}

#[test]
fn a_vtu_file_holds_the_mesh_and_its_fields() {
    let file = tempfile::NamedTempFile::with_suffix(".vtu").unwrap();
    let mesh = Mesh::new(POINTS.into(), [FACES[0], FACES[1], &[0, 1, 2, 4, 3]]).unwrap();
    let values = [1.0, 2.0, 3.0].map(|x| Complex64::new(x, -x));
    write_vtu(&file, &mesh, &[VtuField::new("a<\"b", &values)]).unwrap();
    assert_eq!(read_mesh(&file).unwrap(), mesh);
    let array = |name: &str| {
        let text = fs::read_to_string(&file).unwrap();
        let line = text.split_once(&format!("Name=\"{name}\"")).unwrap().1.lines().nth(1).unwrap();
        base64::engine::general_purpose::STANDARD.decode(line).unwrap()
    };
    assert_eq!(array("a&#60;&#34;b_imag"), fill("{l 24}{d -1 -2 -3}", Some(false)));

    write_vtu(&file, &POINTS[..2], &[VtuField::new("u", &[7.0, 8.0])]).unwrap();
    assert_eq!(array("u"), fill("{l 16}{d 7 8}", Some(false)));
    assert!(write_vtu(&file, &mesh, &[VtuField::new("short", &[1.0])]).is_err());
}

#[test]
fn a_refused_output_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::write(path("old.csv"), "old").unwrap();
    fs::create_dir(path("folder.csv")).unwrap();
    assert!(write_table(path("old.csv"), &[1.0, f64::NAN], 1).is_err());
    assert!(write_table(path("old.csv"), &[1.0, 2.0, 3.0], 2).is_err());
    assert!(write_table(path("old.csv"), &[1.0], 0).is_err());
    for (name, cause) in
        [("new.txt", "extension"), ("lost/new.csv", "its folder"), ("folder.csv", "a folder")]
    {
        assert!(check_output(path(name), &["csv"]).unwrap_err().to_string().contains(cause));
        assert!(write_table(path(name), &[1.0], 1).unwrap_err().to_string().contains(cause));
    }
    check_output(path("old.csv"), &["csv"]).unwrap();
    check_output(path("new.CSV"), &["npy", "csv"]).unwrap();
    assert_eq!(fs::read(path("old.csv")).unwrap(), b"old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn links_permissions_and_pipes_survive_a_write() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    symlink("target", path("link.csv")).unwrap();
    write_table(path("link.csv"), &[1.0], 1).unwrap();
    fs::set_permissions(path("target"), fs::Permissions::from_mode(0o640)).unwrap();
    write_table(path("link.csv"), &[2.0], 1).unwrap();
    assert!(path("link.csv").is_symlink());
    assert_eq!(fs::read(path("target")).unwrap(), b"2.0\n");
    assert_eq!(fs::metadata(path("target")).unwrap().permissions().mode() & 0o777, 0o640);

    assert!(Command::new("mkfifo").arg(path("pipe")).status().unwrap().success());
    check_output(path("pipe"), &["csv"]).unwrap();
    let (values, pipe) = (vec![0.5; 50_000], path("pipe"));
    let reader = std::thread::spawn(move || read_table(pipe));
    write_table(path("pipe"), &values, 1).unwrap();
    assert_eq!(reader.join().unwrap().unwrap().to_vec::<f64>().unwrap(), values);
    assert!(fs::metadata(path("pipe")).unwrap().file_type().is_fifo());
}

#[test]
fn an_open_descriptor_is_written_in_place() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let descriptor = std::os::fd::AsRawFd::as_raw_fd(&file);
    write_table(format!("/dev/fd/{descriptor}"), &[1.0], 1).unwrap();
    assert_eq!(std::io::read_to_string(file.reopen().unwrap()).unwrap(), "1.0\n");
}
