"""FAST and FASTIO (Song, Dong, Yuan, Xu and Zhao). Values in, values out, no I/O. Internal.

The schemes are `fast.py` (the paper's Figure 1) and `fastio.py` (Figure 3). They mask and unmask *payloads*, byte
strings that stand where the paper has ind||op, and do not look inside them. `client.py` has the keys and Σ's rows,
`messages.py` has what is sent, and `step.py` runs a scheme over all the keywords of one commit.

The packing decides what a payload holds. `postings.py` lists a commit's keyword-document pairs, `blocks.py` turns a
pair into an id, `columns.py` cuts the ids into payloads, and `layouts.py` has the sizes and hashes of each format.

`digest.py` adds what the paper lacks: a check that a result is exactly right.

    Paper   Here                  Paper   Here
    k_s     IndexKeys.token_key   u       label
    t_w     keyword_token         e       value
    st      state                 u||e    entry
    c       counter               ind     id
    Σ[w]    Row                   T_c     the caches
"""
