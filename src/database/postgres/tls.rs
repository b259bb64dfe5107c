//! What each `sslmode` asks of the server's certificate.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Location;
use super::certificate::Certificate;
use super::location::{Key, SslMode};
use super::passfile::libpq_file;
use crate::{Error, ErrorKind, Result};

pub(super) fn connector(location: &Location, mode: SslMode) -> Result<MakeRustlsConnect> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = Verifier {
        trusted: trusted(location, mode)?,
        checks_name: mode == SslMode::VerifyFull || location.get(Key::SslRootCertificate) == Some("system"),
        algorithms: provider.signature_verification_algorithms,
    };
    let unusable = |cause: rustls::Error| Error::new(ErrorKind::Connection, format!("cannot set up TLS: {cause}"));
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions().map_err(unusable)?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match file(location, Key::SslCertificate, "postgresql.crt").filter(|_| mode != SslMode::Disable) {
        None => builder.with_no_client_auth(),
        Some(certificate) => {
            let path = file(location, Key::SslKeyFile, "postgresql.key").unwrap_or_else(|| certificate.clone());
            let key = PrivateKeyDer::from_pem_file(&path).map_err(|cause| unreadable("private key", &path, &cause))?;
            builder.with_client_auth_cert(certificates(&certificate)?, key).map_err(unusable)?
        }
    };
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

/// The file that the setting names, else libpq's default if that exists.
fn file(location: &Location, key: Key, default: &str) -> Option<PathBuf> {
    let default = || libpq_file(&format!(".postgresql/{default}"), default).filter(|path| path.exists());
    location.get(key).map(PathBuf::from).or_else(default)
}

/// `None` where any certificate will do. As in libpq, `require` checks the chain once there is a root to check it by.
fn trusted(location: &Location, mode: SslMode) -> Result<Option<Vec<CertificateDer<'static>>>> {
    let system = || Ok(Some(rustls_native_certs::load_native_certs().certs));
    match (file(location, Key::SslRootCertificate, "root.crt"), mode) {
        (_, SslMode::Disable | SslMode::Allow | SslMode::Prefer) | (None, SslMode::Require) => Ok(None),
        (Some(path), _) if path == Path::new("system") => system(),
        (Some(path), _) => certificates(&path).map(Some),
        (None, SslMode::VerifyFull) => system(),
        (None, SslMode::VerifyCa) => {
            Err(Error::new(ErrorKind::Connection, "sslmode=verify-ca needs a root certificate")
                .with_hint("name its file with `sslrootcert`, or use verify-full, which can go by the system's roots"))
        }
    }
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match found.map_err(|cause| unreadable("certificate", path, &cause))? {
        none if none.is_empty() => Err(unreadable("certificate", path, &"it holds none in PEM form")),
        found => Ok(found),
    }
}

fn unreadable(what: &str, path: &Path, cause: &dyn std::fmt::Display) -> Error {
    Error::new(ErrorKind::Connection, format!("cannot read the {what} {}: {cause}", path.display()))
}

/// rustls follows the rules of the web. PostgreSQL's manual makes certificates that those refuse and libpq takes: a
/// self-signed one that is its own root, one of version 1, and one that has only a common name.
#[derive(Debug)]
struct Verifier {
    trusted: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(trusted) = &self.trusted else { return Ok(ServerCertVerified::assertion()) };
        let plain = Certificate::parse(leaf)?;
        if trusted.iter().any(|root| root == leaf) {
            plain.check_dates(now)?;
        } else if plain.is_version_1() {
            let mut roots = trusted.iter().filter_map(|root| Certificate::parse(root).ok());
            let issuer = roots.find(|root| root.has_issued(&plain, &self.algorithms));
            issuer.ok_or(CertificateError::UnknownIssuer)?.check_dates(now)?;
            plain.check_dates(now)?;
        } else {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(trusted.iter().cloned());
            let leaf = ParsedCertificate::try_from(leaf)?;
            verify_server_cert_signed_by_trust_anchor(&leaf, &roots, intermediates, now, self.algorithms.all)?;
        }
        if self.checks_name && plain.has_alternative_names() {
            verify_server_name(&ParsedCertificate::try_from(leaf)?, name)?;
        } else if self.checks_name && !plain.has_common_name(&name.to_str()) {
            return Err(CertificateError::NotValidForName.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = of_scheme.flat_map(|(_, algorithms)| algorithms.iter().copied());
        match Certificate::parse(leaf)?.has_signed(message, signed.signature(), algorithms) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = Certificate::parse(leaf)?.public_key()?;
        rustls::crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
