//! Sizes of memory as users write them.

/// K, M, G and T are powers of 1024, as for Slurm and `ulimit`; kB, MB, GB and TB of 1000.
pub fn bytes(text: &str) -> Result<usize, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let number = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let unit = match &text.as_bytes()[number.len()..] {
        [] | [b'b'] => Some(1.0),
        [prefix, rest @ ..] => b"kmgt".iter().position(|p| p == prefix).and_then(|k| match rest {
            b"" | b"i" | b"ib" => Some(1024f64.powi(k as i32 + 1)),
            b"b" => Some(1000f64.powi(k as i32 + 1)),
            _ => None,
        }),
    };
    match number.trim().parse::<f64>().ok().zip(unit).map(|(number, unit)| number * unit) {
        Some(bytes) if bytes >= 1.0 => Ok(bytes as usize),
        _ => Err("it must be a size such as 500M or 8G"),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_take_binary_and_decimal_units() {
        let sizes =
            [("500M", 500 << 20), ("1.5g", 3 << 29), ("2 GiB", 2 << 30), ("3MB", 3_000_000)];
        for (text, size) in sizes.into_iter().chain([("1e6", 1_000_000), ("7", 7)]) {
            assert_eq!(super::bytes(text), Ok(size), "{text}");
        }
        for text in ["", "G", "0", "-1G", "8X", "8Gx", "nan", "inf", "1,5G"] {
            assert!(super::bytes(text).is_err(), "{text}");
        }
    }
}
