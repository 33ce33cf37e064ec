//! Gives the module the folders of the libraries under it, where the environment names them.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let folders = env::var_os("DEP_H2SE_RPATH").unwrap_or_default();
    for folder in env::split_paths(&folders).filter(|folder| folder.is_dir()) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
}
