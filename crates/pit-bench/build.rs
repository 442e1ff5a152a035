//! Lets the tests on real files report themselves as ignored when `PIT_DATA` is not set.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(real_data)");
    println!("cargo::rerun-if-env-changed=PIT_DATA");
    if std::env::var_os("PIT_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=real_data");
    }
}
