printf '%s\n' "$@" | xargs -P2 -I{} bash -c 'echo "{} $(env $(echo {} | sed "s/\([A-Z][A-Z0-9]*=\)/K_\1/g; s/,/ /g") python -W ignore ${S:-h.py} 2>&1 | tr "\n" " ")"'
