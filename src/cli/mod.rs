//! A file for each command; wiring and messages only.

pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}
