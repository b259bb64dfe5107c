//! The few facts of a certificate that rustls does not give for one that it will not parse.

use rustls::CertificateError;
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime};
use x509_cert::der::oid::db::{rfc4519::CN, rfc5280};
use x509_cert::der::{Decode, Encode, EncodeValue};
use x509_cert::spki::AlgorithmIdentifierOwned;

pub(super) struct Certificate(x509_cert::Certificate);

impl Certificate {
    pub fn parse(der: &[u8]) -> Result<Self, CertificateError> {
        x509_cert::Certificate::from_der(der).map(Self).map_err(|_| CertificateError::BadEncoding)
    }

    pub fn is_version_1(&self) -> bool {
        self.0.tbs_certificate.version == x509_cert::Version::V1
    }

    pub fn check_dates(&self, now: UnixTime) -> Result<(), CertificateError> {
        let validity = self.0.tbs_certificate.validity;
        match now.as_secs() {
            now if now < validity.not_before.to_unix_duration().as_secs() => Err(CertificateError::NotValidYet),
            now if now > validity.not_after.to_unix_duration().as_secs() => Err(CertificateError::Expired),
            _ => Ok(()),
        }
    }

    pub fn has_alternative_names(&self) -> bool {
        self.has_extension(rfc5280::ID_CE_SUBJECT_ALT_NAME)
    }

    fn has_extension(&self, id: x509_cert::der::oid::ObjectIdentifier) -> bool {
        self.0.tbs_certificate.extensions.iter().flatten().any(|extension| extension.extn_id == id)
    }

    /// A leading `*.` stands for one label.
    pub fn has_common_name(&self, host: &str) -> bool {
        let mut attributes = self.0.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
        let Some(name) = attributes.find(|attribute| attribute.oid == CN).map(|name| name.value.value()) else {
            return false;
        };
        match name.strip_prefix(b"*.") {
            Some(domain) => host.split_once('.').is_some_and(|(_, rest)| rest.as_bytes().eq_ignore_ascii_case(domain)),
            None => host.as_bytes().eq_ignore_ascii_case(name),
        }
    }

    pub fn public_key(&self) -> Result<SubjectPublicKeyInfoDer<'static>, CertificateError> {
        self.0
            .tbs_certificate
            .subject_public_key_info
            .to_der()
            .map(Into::into)
            .map_err(|_| CertificateError::BadEncoding)
    }

    /// A root with name constraints issues nothing here, since only rustls can apply them.
    pub fn has_issued(&self, leaf: &Self, algorithms: &WebPkiSupportedAlgorithms) -> bool {
        let (Ok(message), Some(signature)) = (leaf.0.tbs_certificate.to_der(), leaf.0.signature.as_bytes()) else {
            return false;
        };
        let named =
            algorithms.all.iter().copied().filter(|known| is(&leaf.0.signature_algorithm, &known.signature_alg_id()));
        self.0.tbs_certificate.subject == leaf.0.tbs_certificate.issuer
            && !self.has_extension(rfc5280::ID_CE_NAME_CONSTRAINTS)
            && self.has_signed(&message, signature, named)
    }

    pub fn has_signed<'a>(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: impl Iterator<Item = &'a dyn SignatureVerificationAlgorithm>,
    ) -> bool {
        let key = &self.0.tbs_certificate.subject_public_key_info;
        let mut fitting = algorithms.filter(|known| is(&key.algorithm, &known.public_key_alg_id()));
        fitting.any(|known| known.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok())
    }
}

fn is(algorithm: &AlgorithmIdentifierOwned, encoded: &[u8]) -> bool {
    let mut own = Vec::new();
    algorithm.encode_value(&mut own).is_ok() && own == encoded
}
