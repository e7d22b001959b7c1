"""The cases whose code stock Servo 0.7.0 does not run, so that they prove nothing about our gate.

The tests fail if a case is not run and is not here, and also if one that is here starts to run.
"""

NOT_RUN = {
    "inline/in-svg": "SVG script elements never run",
    "no-plugins/object": "object loads nothing",
    "no-plugins/embed": "embed loads nothing",
    "no-plugins/frame": "frame loads nothing",
    "no-handlers/frameset": "a frameset's handlers are not the window's",
    "blind-frame-elsewhere/redirected-home": "a frame redirected from another site stays on that site's thread",
    "wasm-made-up-response/swapped": "ungated streaming compilation takes only bytes from the network",
    "wasm-compiled-elsewhere/sent": "a WebAssembly module cannot be posted",
    "html-only/served-as-svg": "an SVG file is shown as an image",
    "html-only/xslt": "there is no XSLT",
}
