//! `serve`, with a small serprog client. `.ci/flashrom` runs the real one.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use crate::Bench;

const ACK: u8 = 0x06;

struct Server {
    child: Child,
    address: String,
}

impl Server {
    fn start(bench: &Bench, options: &str) -> Self {
        let mut child = bench
            .command(&format!("serve img {options}"))
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.as_mut().unwrap())
            .read_line(&mut line)
            .unwrap();
        let port = line.trim().strip_prefix("listening on 127.0.0.1:").unwrap();
        let address = format!("127.0.0.1:{port}");
        Self { child, address }
    }

    fn connect(&self) -> Client {
        Client(TcpStream::connect(&self.address).unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

struct Client(TcpStream);

impl Client {
    fn ask(&mut self, command: &[u8], len: usize) -> Vec<u8> {
        self.0.write_all(command).unwrap();
        let mut reply = vec![0; 1 + len];
        self.0.read_exact(&mut reply).unwrap();
        assert_eq!(reply.remove(0), ACK);
        reply
    }

    fn spi(&mut self, sent: &[u8], len: u8) -> Vec<u8> {
        self.ask(
            &[&[0x13, sent.len() as u8, 0, 0, len, 0, 0], sent].concat(),
            len.into(),
        )
    }

    fn program(&mut self, block: u8, byte: u8) {
        self.spi(&[0x06], 0);
        self.spi(&[0x02, block, 0, 0, byte], 0);
        assert_eq!(
            self.spi(&[0x05], 1)[0] & 1,
            0,
            "the chip kept its client waiting"
        );
    }

    fn let_go(mut self) {
        self.ask(&[0x15, 0], 0);
    }
}

#[test]
fn clients_take_turns_and_their_writes_reach_the_file() {
    let bench = Bench::new();
    bench.write("img", vec![0xFF; 256 << 10]);
    let server = Server::start(&bench, "--chip W25X20CL --port 0 --protect 192K..256K");

    let mut client = server.connect();
    assert_eq!(client.spi(&[0x9F], 3), [0xEF, 0x30, 0x12]);
    client.program(1, 0x42);
    client.program(3, 0x42);
    client.let_go();
    let image = bench.read("img");
    assert_eq!((image[1 << 16], image[3 << 16]), (0x42, 0xFF));

    // One that breaks off inside a command does not end the server.
    server.connect().0.write_all(&[0x13, 9]).unwrap();
    assert_eq!(server.connect().spi(&[0x03, 1, 0, 0], 1), [0x42]);
}

#[cfg(unix)]
#[test]
fn a_client_sees_what_other_commands_wrote() {
    let bench = Bench::new();
    bench.write("img", vec![0; 64 << 10]);
    let server = Server::start(&bench, "--chip W25X05CL");
    bench.ok("format img --chip W25X05CL --force");
    assert_eq!(
        server.connect().spi(&[0x03, 0, 0, 0], 200),
        bench.read("img")[..200]
    );
}

#[test]
fn the_image_must_fit_the_part() {
    let bench = Bench::formatted("64K");
    bench.refuses("serve img --chip W25X16", "a W25X16 holds 2 MiB");
    bench.refuses("serve img --chip W25X05CL --protect 4K..8K", "--protect");
}
