//! The matrix type.

use super::from_rows;
use crate::sparse::Csc;

#[test]
fn product_matches_a_hand_calculation() {
    let a = from_rows([[1.0, 0.0, 2.0], [0.0, 3.0, 0.0], [4.0, 5.0, 0.0]]);
    let mut y = [f64::NAN; 6];
    a.apply(&[1.0, 2.0, 3.0, 0.0, 1.0, 0.0], &mut y);
    assert_eq!(y, [7.0, 6.0, 14.0, 0.0, 3.0, 5.0]);
}

#[test]
fn each_malformed_layout_is_named() {
    let refused = |size, offsets: &[i64], rows: &[i64], values: &[f64], words: &str| {
        let error = Csc::new(size, offsets.into(), rows.into(), values.into()).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    };
    refused(0, &[0], &[], &[], "no columns");
    refused(usize::MAX, &[], &[], &[], "0 offsets");
    refused(2, &[0, 1], &[0], &[1.0], "2 offsets for 2 columns");
    refused(1, &[0, 1], &[0], &[], "1 rows but 0 values");
    refused(1, &[-1, 1], &[0], &[1.0], "from -1 to 1");
    refused(1, &[0, 2], &[0], &[1.0], "from 0 to 2");
    refused(2, &[0, 9, 1], &[0], &[1.0], "decrease at column 1");
    refused(1, &[0, 1], &[1], &[1.0], "row 1 out of range");
    refused(1, &[0, 1], &[-1], &[1.0], "row -1 out of range");
    refused(2, &[0, 2, 2], &[1, 0], &[1.0; 2], "row 0 repeated or out of order in column 0");
    refused(2, &[0, 0, 2], &[1, 1], &[1.0; 2], "row 1 repeated or out of order in column 1");
    refused(2, &[0, 1, 1], &[1], &[f64::INFINITY], "not finite at row 1, column 0");
}
