//! From a manifest to JSON, in one spelling and one order, leaving defaults out.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::Value;
use url::Url;

use crate::{
    Block, Charset, CrossOrigin, Digest, FrameSource, Kind, Load, Manifest, Page, Sandbox, Scope,
    Selector, Trust, Version,
};

#[derive(Serialize)]
struct Header<'a> {
    format: u8,
    url: &'a Url,
    manifest_version: &'a Version,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<Scope>,
    #[serde(skip_serializing_if = "Option::is_none")]
    receipts: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    retired: Option<bool>,
    #[serde(flatten)]
    metadata: &'a BTreeMap<String, Value>,
    #[serde(flatten)]
    page: PageFields<'a>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pages: &'a BTreeMap<String, Page>,
}

#[derive(Serialize)]
struct PageFields<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    document_hash: Option<Digest>,
    contents: &'a [Block],
}

#[derive(Serialize)]
struct BlockFields<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    seq: Option<u64>,
    r#type: Kind,
    trust: Trust,
    #[serde(skip_serializing_if = "Option::is_none")]
    src_type: Option<FrameSource>,
    #[serde(skip_serializing_if = "Option::is_none")]
    src: &'a Option<Url>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hash: Option<Digest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    module: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    charset: Option<Charset>,
    #[serde(skip_serializing_if = "Option::is_none")]
    load: Option<Load>,
    #[serde(skip_serializing_if = "Option::is_none")]
    crossorigin: Option<CrossOrigin>,
    #[serde(skip_serializing_if = "Option::is_none")]
    event: &'a Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    selector: &'a Option<Selector>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sandbox: &'a Option<Sandbox>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dynamic: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    persistent: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    manifest_url: &'a Option<Url>,
    #[serde(flatten)]
    metadata: &'a BTreeMap<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    manifest: &'a Option<Vec<Block>>,
}

fn unless<T: PartialEq>(default: T, value: T) -> Option<T> {
    (value != default).then_some(value)
}

impl Serialize for Manifest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let header = Header {
            format: 1,
            url: &self.url,
            manifest_version: &self.version,
            scope: unless(Scope::Exact, self.scope),
            receipts: unless(false, self.receipts),
            retired: unless(false, self.retired),
            metadata: &self.metadata,
            page: PageFields {
                document_hash: self.document_hash,
                contents: &self.contents,
            },
            pages: &self.pages,
        };
        header.serialize(serializer)
    }
}

impl Serialize for Page {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.document_hash.is_none() {
            return self.contents.serialize(serializer);
        }
        let fields = PageFields {
            document_hash: self.document_hash,
            contents: &self.contents,
        };
        fields.serialize(serializer)
    }
}

impl Serialize for Block {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let fields = BlockFields {
            seq: self.seq,
            r#type: self.kind,
            trust: self.trust,
            src_type: (self.kind == Kind::Iframe).then_some(self.src_type),
            src: &self.src,
            hash: self.hash,
            module: unless(false, self.module),
            charset: unless(Charset::UTF_8, self.charset),
            load: self.load,
            crossorigin: self.crossorigin,
            event: &self.event,
            selector: &self.selector,
            sandbox: &self.sandbox,
            dynamic: unless(false, self.is_dynamic()),
            persistent: unless(true, self.persistent),
            manifest_url: &self.manifest_url,
            metadata: &self.metadata,
            manifest: &self.manifest,
        };
        fields.serialize(serializer)
    }
}
