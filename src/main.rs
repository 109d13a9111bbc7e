//! The `ksweep` command.

fn main() -> std::process::ExitCode {
    // Outside a desktop session, the layer with which Mesa sorts adapters prints errors about a
    // missing display. We sort them ourselves, and only the environment can switch it off.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread has been started yet.
        #[allow(unsafe_code)]
        unsafe {
            std::env::set_var("NODEVICE_SELECT", "1");
        }
    }
    ksweep::cli::main()
}
