//! Who may talk to the server: a browser that was given the token, on the page itself.

use anyhow::Result;
use hyper::{
    Request,
    header::{HOST, ORIGIN},
};
use subtle::ConstantTimeEq;

pub(super) struct Admission {
    port: u16,
    /// The first part of every path. Unlike a cookie, it never goes to another port.
    token: String,
}

impl Admission {
    pub(super) fn new(port: u16) -> Result<Self> {
        Ok(Self { port, token: super::secret()? })
    }

    pub(super) fn url(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// The path after the token, or why the request is refused.
    pub(super) fn admit<'a, B>(&self, request: &'a Request<B>) -> Result<&'a str, &'static str> {
        // Another name is a foreign site whose DNS entry points here.
        let hosts: Vec<_> = request.headers().get_all(HOST).iter().collect();
        let host = match hosts[..] {
            [host] if request.uri().authority().is_none() => host.to_str().unwrap_or(""),
            _ => "",
        };
        let (name, port) = host.split_once(':').unwrap_or((host, "80"));
        if !matches!(name, "127.0.0.1" | "localhost") || port != self.port.to_string() {
            return Err("this Host is refused: use the address that valvectl printed");
        }
        let own_origin = format!("http://{host}");
        if request.headers().get_all(ORIGIN).iter().any(|origin| origin != &own_origin) {
            return Err("this Origin is refused: only the page itself may ask");
        }
        let path = request.uri().path().strip_prefix('/').and_then(|path| path.split_once('/'));
        match path {
            Some((token, rest)) if token.as_bytes().ct_eq(self.token.as_bytes()).into() => Ok(rest),
            _ => Err("the token is missing or wrong: use the whole address that valvectl printed"),
        }
    }
}
