# SPDX-License-Identifier: BSD-3-Clause
"""What the benchmarks, the demo and the guest tests share."""
