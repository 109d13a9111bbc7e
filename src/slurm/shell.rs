//! Words that bash takes as they are.

use std::ffi::OsStr;

/// One word on one line, so that no part of it can pass for an `#SBATCH` directive either.
pub fn quote(word: &OsStr) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "/._-+=:,@%".contains(c);
    match word.to_str() {
        Some(text) if !text.is_empty() && text.chars().all(plain) => text.to_owned(),
        Some(text) if !text.chars().any(char::is_control) => {
            format!("'{}'", text.replace('\'', r"'\''"))
        }
        _ => format!("$'{}'", word.as_encoded_bytes().escape_ascii()),
    }
}

pub fn words(words: &[impl AsRef<OsStr>]) -> String {
    words.iter().map(|word| quote(word.as_ref())).collect::<Vec<_>>().join(" ")
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::ffi::OsStrExt;
    use std::process::Command;

    use super::*;

    #[test]
    fn bash_reads_back_every_word() {
        let all_bytes: Vec<u8> = (1..=255).collect();
        let texts: [&[u8]; 8] = [
            b"",
            b"--set=time.steps=10",
            b"a b",
            b"it's \"$HOME\" `true` $(true) \\ ! * ~",
            b"line\n#SBATCH --hold\r\n",
            b"\x01a\x7f1",
            "λ_b".as_bytes(),
            &all_bytes,
        ];
        let line = words(&texts.map(OsStr::from_bytes));
        assert_eq!(line.lines().count(), 1);
        let script = format!(r"printf '%s\0' {line}");
        let echoed = Command::new("bash").args(["-c", &script]).output().unwrap().stdout;
        assert_eq!(echoed, [texts.join(&0), vec![0]].concat());
    }
}
