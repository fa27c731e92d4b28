# SPDX-License-Identifier: GPL-2.0-only
"""Sphinx's settings. "make htmldocs" sets KERNEL_SRC to a kernel source tree."""

import os
import runpy
import sys

kernel = os.environ["KERNEL_SRC"]
sys.path.insert(0, os.path.join(kernel, "Documentation", "sphinx"))

project = "cbs"
release = runpy.run_path(os.path.join(os.environ["srctree"], "tools", "version.py"))["version"]()
extensions = ["kerneldoc", "automarkup"]
kerneldoc_bin = os.path.join(kernel, "scripts", "kernel-doc")
kerneldoc_srctree = os.environ["srctree"]
primary_domain = "c"
highlight_language = "none"
c_id_attributes = ["__iomem"]

rst_epilog = "\n.. raw:: html\n\n   <style>dl.c { margin-top: 2.5em }</style>\n"
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"page_width": "1180px", "body_max_width": "none", "font_size": "16px"}
