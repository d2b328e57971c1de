//! `steps.jsonl`: a test's finished steps, one JSON line each, from which it can be resumed.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::reading::{Reading, Readings};
use crate::error::{Error, Result};

const FILE: &str = "steps.jsonl";
/// The version of the journal's format.
const VERSION: u32 = 1;

/// The first line.
#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    /// All that a resumed test must share with the one that it carries on.
    identity: Value,
}

#[derive(Serialize, Deserialize)]
struct Entry<Id, R> {
    id: Id,
    reading: R,
}

pub struct Journal {
    path: PathBuf,
    file: File,
}

impl Journal {
    pub fn create(folder: &Path, identity: Value) -> Result<Self> {
        let path = folder.join(FILE);
        let file = File::create_new(&path).map_err(|error| Error::unwritable(&path, &error))?;
        let _ = file.try_lock();
        let mut journal = Self { path, file };
        journal.append(&Header { version: VERSION, identity })?;
        Ok(journal)
    }

    /// Opens the journal in `folder` to add to it, and gives the readings that it holds.
    pub fn resume(folder: &Path, identity: &Value) -> Result<(Self, Readings)> {
        let path = folder.join(FILE);
        let file = OpenOptions::new().read(true).append(true).open(&path).map_err(|error| {
            Error::unreadable(&path, &error)
                .cure("give --out the folder of a test that was started before")
        })?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::input("that test is still running")
                .at(folder.display())
                .cure("let it end, or stop it first"));
        }
        let (mut found, readings, whole) = read(&path, &file)?;
        // Notes are prose, which a later pvhil may word differently.
        if let Some(Value::Object(set_up)) = found.get_mut("set-up") {
            set_up.remove("notes");
        }
        if let Some(key) = first_difference(&found, identity) {
            return Err(changed(folder, &key));
        }
        file.set_len(whole).map_err(|error| Error::unwritable(&path, &error))?;
        Ok((Self { path, file }, readings))
    }

    /// It is on the disk when this returns.
    pub fn save(&mut self, id: &str, reading: &Reading) -> Result<()> {
        self.append(&Entry { id, reading })
    }

    fn append(&mut self, line: &impl Serialize) -> Result<()> {
        let mut bytes =
            serde_json::to_vec(line).map_err(|error| Error::broken(error.to_string()))?;
        bytes.push(b'\n');
        self.file
            .write_all(&bytes)
            .and_then(|()| self.file.sync_data())
            .map_err(|error| Error::unwritable(&self.path, &error))
    }
}

fn changed(folder: &Path, key: &str) -> Error {
    Error::input(format!("was measured with another {key}"))
        .at(folder.display())
        .cure("resume with the same procedure, flags and bench, or start a new test")
}

/// Refuses a key of the bench `now` that the bench `then` lacked.
pub fn refuse_additions(folder: &Path, then: &Value, now: &Value) -> Result<()> {
    let added = first_difference(now, then)
        .map(|key| format!("bench: it had no {}", key.split(':').next().unwrap_or_default()));
    added.map_or(Ok(()), |key| Err(changed(folder, &key)))
}

/// The identity, the readings, and the length (bytes) without a last line that a crash tore.
fn read(path: &Path, file: &File) -> Result<(Value, Readings, u64)> {
    let (mut reader, mut line) = (BufReader::new(file), Vec::new());
    let (mut identity, mut readings, mut whole) = (None, Readings::new(), 0);
    for number in 1.. {
        line.clear();
        reader.read_until(b'\n', &mut line).map_err(|error| Error::unreadable(path, &error))?;
        if line.last() != Some(&b'\n') {
            break;
        }
        whole += line.len() as u64;
        let damaged = |error: serde_json::Error| {
            Error::input(format!("is damaged: {error}"))
                .at_line(path, number)
                .cure("delete that line to measure its step again")
        };
        if identity.is_some() {
            let entry: Entry<String, Reading> = serde_json::from_slice(&line).map_err(damaged)?;
            readings.insert(entry.id, entry.reading);
            continue;
        }
        let header: Header = serde_json::from_slice(&line)
            .map_err(|error| damaged(error).cure("start a new test"))?;
        if header.version > VERSION {
            let cause = format!(
                "has format version {}, and this pvhil reads up to {VERSION}",
                header.version
            );
            return Err(Error::input(cause).at(path.display()).cure("use a newer pvhil"));
        }
        identity = Some(header.identity);
    }
    let identity = identity
        .ok_or_else(|| Error::input("is empty").at(path.display()).cure("start a new test"))?;
    Ok((identity, readings, whole))
}

/// The first key that `saved` has and `now` has otherwise, with both values. A key that only a
/// later pvhil knows is no difference.
fn first_difference(saved: &Value, now: &Value) -> Option<String> {
    fn find(key: &str, saved: &Value, now: &Value) -> Option<String> {
        let within = |name: &str| format!("{key}.{name}").trim_start_matches('.').to_owned();
        match (saved, now) {
            (Value::Object(saved), Value::Object(now)) => saved.iter().find_map(|(name, value)| {
                find(&within(name), value, now.get(name).unwrap_or(&Value::Null))
            }),
            (Value::Array(saved), Value::Array(now)) if saved.len() == now.len() => {
                saved.iter().zip(now).find_map(|(saved, now)| find(key, saved, now))
            }
            _ if saved == now => None,
            (Value::Array(_) | Value::Object(_), _) | (_, Value::Array(_) | Value::Object(_)) => {
                Some(key.to_owned())
            }
            _ => Some(format!("{key}: {saved} then, {now} now")),
        }
    }
    find("", saved, now)
}

/// The procedure whose test `folder` holds.
pub fn procedure_in(folder: &Path) -> Option<String> {
    let line = BufReader::new(File::open(folder.join(FILE)).ok()?).lines().next()?.ok()?;
    Some(serde_json::from_str::<Header>(&line).ok()?.identity["procedure"].as_str()?.to_owned())
}
