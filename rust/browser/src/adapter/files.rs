//! Measuring a script file, with its receipt and its delegate's manifest.

use accjs_gate::{Access, Measurement, Response};
use accjs_trust::Delegation;
use script::hooks::ScriptFile;

use super::Adapter;
use super::finding::Finding;
use super::realm::Realm;

impl Adapter {
    /// `None` if the file may not run, whatever its bytes.
    pub(super) fn measure_file(&self, realm: &Realm, file: &ScriptFile) -> Option<Measurement> {
        let (document, url) = (realm.document()?, file.url.as_url());
        if let Some(demand) = &realm.demand
            && let Err(error) = demand.check(file, self.verifier.roots())
            && !(document.refuse_file(url, error.code(), &error.to_string())).allows()
        {
            return None;
        }
        // A sandbox makes a document's own files cross-origin, but their hashes are no secret from it.
        let is_own = realm.home == Some(file.metadata.final_url.as_url().origin());
        let access = match file.is_cors_cross_origin && !is_own {
            true => Access::Opaque,
            false => Access::Readable,
        };
        let mut response = Response::new(url.clone(), access, file.encoding.name().parse().ok()?);
        let mut delegate = None;
        if let Some(block) = document.delegation(url) {
            let delegation = Delegation::script(block.src, block.manifest_url);
            let urls = std::slice::from_ref(url);
            let check = self.verifier.start(file.metadata, urls, Some(delegation));
            // This holds the page's thread, so no code runs while the manifest is being verified.
            match self.verifier.finish(check, file.resource_thread) {
                Finding::Enrolled(policy, _) => {
                    delegate = Some(policy.clone());
                    response = response.delegate(policy, file.metadata.final_url.as_url());
                }
                // The gate then blocks the file for want of a delegate, and halts if it must.
                Finding::Refused(why) => _ = document.refuse_file(url, &why.code, &why.message),
                Finding::NotEnrolled | Finding::Recorded => {}
            }
        }
        let mut download = document.download(response);
        download.update(file.body);
        let measurement = download.finish();
        super::trace::download(document, file, access, delegate.as_ref(), &measurement);
        Some(measurement)
    }
}
