//! A program that `.ci/old-release.sh` builds against an earlier release. It takes an
//! index's path, and answers each line of its input with one of output.

use std::error::Error;
use std::time::Duration;

use cbg::{Index, Reader, WriteOptions, Writer};

struct Peer {
    path: String,
    reader: Reader,
    index: Option<Index>,
    writer: Option<Writer>,
}

impl Peer {
    fn obey(&mut self, words: &[&str]) -> Result<String, Box<dyn Error>> {
        let get = |index: &Index, key: &str| -> Result<String, Box<dyn Error>> {
            index.verify()?;
            Ok(format!("{:?}", index.get_as::<u64>(key.parse::<u64>()?)?))
        };
        match words {
            ["read", key] => return get(&*self.reader.read()?, key),
            ["held", key] => return get(self.index.as_ref().ok_or("no index")?, key),
            ["hold"] => self.index = Some(Index::open(&self.path)?),
            ["let-go"] => self.index = None,
            ["open"] => {
                let impatient = WriteOptions::new().lock_timeout(Duration::ZERO);
                self.writer = Some(impatient.open(&self.path)?);
            }
            ["put", key, value] => {
                let mut tx = self.writer.as_mut().ok_or("no writer")?.transaction()?;
                tx.insert(key.parse::<u64>()?, value.parse::<u64>()?)?;
                tx.commit()?;
            }
            ["close"] => self.writer.take().ok_or("no writer")?.close()?,
            _ => return Err("unknown command".into()),
        }
        Ok("ok".into())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("name an index")?;
    let mut peer = Peer {
        reader: Reader::open(&path)?,
        path,
        index: None,
        writer: None,
    };
    for line in std::io::stdin().lines() {
        match peer.obey(&line?.split(' ').collect::<Vec<_>>()) {
            Ok(answer) => println!("{answer}"),
            Err(error) => println!("{error}"),
        }
    }
    Ok(())
}
