//! HTTP Message Signatures on responses, as far as receipts use them:
//! <https://www.rfc-editor.org/rfc/rfc9421>.

use std::collections::BTreeMap;

use ring::signature::{ECDSA_P256_SHA256_FIXED, UnparsedPublicKey};
use sfv::{Dictionary, FieldType, InnerList, Item, ListEntry, Parser, key_ref};

use super::ReceiptError;

pub(super) const INPUT_HEADER: &str = "signature-input";
pub(super) const SIGNATURE_HEADER: &str = "signature";

/// The values of a message's components, by their serialised identifiers.
pub(super) type Components<'a> = BTreeMap<String, &'a str>;

/// One labelled signature of a response.
pub(super) struct Signature {
    pub(super) input: InnerList,
    pub(super) bytes: Vec<u8>,
}

impl Signature {
    /// Picks the signature `label` from the two headers, which may hold others.
    pub(super) fn parse(
        label: &'static str,
        inputs: &str,
        signatures: &str,
    ) -> Result<Self, ReceiptError> {
        let ListEntry::InnerList(input) = member(inputs, label)?.ok_or(ReceiptError::Missing)?
        else {
            return Err(ReceiptError::Malformed("Signature-Input is not a list"));
        };
        let signature = member(signatures, label)?.ok_or(ReceiptError::Missing)?;
        let bytes = byte_sequence(&signature)
            .ok_or(ReceiptError::Malformed("Signature is not a byte sequence"))?;
        Ok(Self {
            input,
            bytes: bytes.to_vec(),
        })
    }

    /// The two headers, holding this signature alone.
    pub(super) fn to_headers(&self, label: &str) -> [(&'static str, String); 2] {
        let bytes = Item::new(self.bytes.as_slice()).serialize();
        [
            (INPUT_HEADER, format!("{label}={}", parameters(&self.input))),
            (SIGNATURE_HEADER, format!("{label}={bytes}")),
        ]
    }

    pub(super) fn covers(&self, identifier: &str) -> bool {
        self.input
            .items
            .iter()
            .any(|item| item.serialize() == identifier)
    }

    pub(super) fn text(&self, parameter: &'static str) -> Option<&str> {
        Some(
            self.input
                .params
                .get(key_ref(parameter))?
                .as_string()?
                .as_str(),
        )
    }

    pub(super) fn created(&self) -> Option<u64> {
        i64::from(self.input.params.get(key_ref("created"))?.as_integer()?)
            .try_into()
            .ok()
    }

    /// <https://www.rfc-editor.org/rfc/rfc9421#section-3.3.4>
    pub(super) fn verify(
        &self,
        components: Components<'_>,
        public_key: &[u8],
    ) -> Result<(), ReceiptError> {
        UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, public_key)
            .verify(base(&self.input, components)?.as_bytes(), &self.bytes)
            .map_err(|_| ReceiptError::SignatureInvalid)
    }
}

/// The text that is signed: <https://www.rfc-editor.org/rfc/rfc9421#section-2.5>.
pub(super) fn base(
    input: &InnerList,
    mut components: Components<'_>,
) -> Result<String, ReceiptError> {
    let mut base = String::new();
    for item in &input.items {
        let identifier = item.serialize();
        // Taking the value out also refuses a component that is listed twice.
        let value = components
            .remove(&identifier)
            .ok_or(ReceiptError::Malformed(
                "it covers a component that is absent, repeated or not part of a receipt",
            ))?;
        if !value
            .bytes()
            .all(|byte| matches!(byte, b'\t' | b' '..=b'~'))
        {
            return Err(ReceiptError::Malformed(
                "a covered value is not printable ASCII",
            ));
        }
        base.extend([&identifier, ": ", value, "\n"]);
    }
    base.extend(["\"@signature-params\": ", &parameters(input)]);
    Ok(base)
}

fn parameters(input: &InnerList) -> String {
    vec![ListEntry::InnerList(input.clone())]
        .serialize()
        .unwrap_or_default()
}

/// The member `name` of a header that is a structured dictionary.
pub(super) fn member(header: &str, name: &'static str) -> Result<Option<ListEntry>, ReceiptError> {
    let mut members: Dictionary = Parser::new(header)
        .parse()
        .map_err(|_| ReceiptError::Malformed("a header is not a structured dictionary"))?;
    Ok(members.swap_remove(key_ref(name)))
}

pub(super) fn byte_sequence(entry: &ListEntry) -> Option<&[u8]> {
    match entry {
        ListEntry::Item(item) => item.bare_item.as_byte_sequence(),
        ListEntry::InnerList(_) => None,
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::*;

    use super::*;

    /// <https://www.rfc-editor.org/rfc/rfc9421#appendix-B.2.4>, under the key of appendix B.1.3.
    fn verify_rfc_example(status: &str) -> Result<(), ReceiptError> {
        let key = "MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEqIVYZVLCrPZHGHjP17CTW0/+D9Lf\
                   w0EkjqF7xB4FivAxzic30tMM4GF+hR6Dxh71Z50VGGdldkkDXZCnTNnoXQ==";
        let input = r#"sig-b24=("@status" "content-type" "content-digest" "content-length");created=1618884473;keyid="test-key-ecc-p256""#;
        let signature = "sig-b24=:wNmSUAhwb5LxtOtOpNa6W5xj067m5hFrj0XQ4fvpaCLx0NKocgPquLgyahnzDnDA\
                         Uy5eCdlYUEkLIj+32oiasw==:";
        let digest = "sha-512=:mEWXIS7MaLRuGgxOBdODa3xqM1XdEvxoYhvlCFJ41QJgJc4GTsPp29l5oGX69wWdXymy\
                      U0rjJuahq4l5aGgfLQ==:";
        let components = [
            ("@status", status),
            ("content-type", "application/json"),
            ("content-digest", digest),
            ("content-length", "23"),
        ];
        let components = components.map(|(name, value)| (format!("\"{name}\""), value));
        let key = BASE64_STANDARD.decode(key).unwrap();
        let point = &key[key.len() - 65..];
        Signature::parse("sig-b24", input, signature)?.verify(components.into(), point)
    }

    #[test]
    fn the_rfcs_p256_example_verifies_and_no_variant_of_it() {
        assert_eq!(verify_rfc_example("200"), Ok(()));
        assert_eq!(
            verify_rfc_example("201"),
            Err(ReceiptError::SignatureInvalid)
        );
    }

    #[test]
    fn a_value_cannot_add_a_line_to_the_base() {
        let refusal = verify_rfc_example("200\n\"x\": y").unwrap_err();
        assert_eq!(refusal.code(), "receipt_malformed");
    }
}
