"""The cases whose code stock Servo 0.7.0 does not run, so that they prove nothing about our gate.

The tests fail if a case is not run and is not here, and also if one that is here starts to run.
"""

NOT_RUN = {
    "inline/in-svg": "SVG script elements never run",
    "no-plugins/object": "object loads nothing",
    "no-plugins/embed": "embed loads nothing",
    "no-plugins/frame": "frame loads nothing",
    "html-only/xslt": "there is no XSLT",
}
