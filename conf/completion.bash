# SPDX-License-Identifier: BSD-3-Clause
# shellcheck shell=bash disable=SC2207
# Completion for xrayd and xrayctl. The build fills in the keys.

_xrayd_offer() {
    COMPREPLY+=($(compgen -W "$1" -- "$2"))
}

# Bash splits KEY=VALUE into three words. What gets no offer falls back on file names.
_xrayd_setting() {
    local current=$1 previous=$2 key='' choices=';@KEY_CHOICES@;'
    if [[ ${COMP_WORDS[COMP_CWORD]} == = ]]; then
        key=$previous current=''
    elif [[ $previous == = ]]; then
        key=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    if [[ ! $key ]]; then
        COMPREPLY+=($(compgen -S = -W '@KEY_NAMES@' -- "$current"))
        [[ ${COMPREPLY[0]:-} != *= ]] || compopt -o nospace 2>/dev/null
    elif [[ $choices == *";$key:"* ]]; then
        choices=${choices#*";$key:"}
        _xrayd_offer "${choices%%;*}" "$current"
    fi
}

_xrayd() {
    COMPREPLY=()
    if [[ $2 == -* ]]; then
        _xrayd_offer '--config --help --verbose --version' "$2"
    elif [[ $3 != -c && $3 != --config && ($COMP_CWORD -gt 1 || ($2 && ! $(compgen -f -- "$2"))) ]]; then
        _xrayd_setting "$2" "$3"
    fi
}

# A command's options are those that its help names.
_xrayctl() {
    local command='' i
    COMPREPLY=()
    for ((i = 1; i < COMP_CWORD; i++)); do
        [[ $command || ${COMP_WORDS[i]} == [-=]* || ${COMP_WORDS[i - 1]} =~ ^(--control|=)$ ]] ||
            command=${COMP_WORDS[i]}
    done
    if [[ $2 == -* ]]; then
        _xrayd_offer "--help $("$1" ${command:+"$command"} --help 2>/dev/null |
            sed -n '1p; /^  --/p' | grep -o -e '--[a-z-]*')" "$2"
    elif [[ ! $command && $3 != --control ]]; then
        _xrayd_offer 'advise check inspect record reload resume set simulate stats top' "$2"
    elif [[ $3 != --* && ($command =~ ^(set|simulate)$ || ($command == check && $3 != check)) ]]; then
        _xrayd_setting "$2" "$3"
    fi
}

complete -o default -F _xrayd xrayd
complete -o default -F _xrayctl xrayctl
