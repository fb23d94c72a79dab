#compdef epipipe
# The program itself knows the words; its last line may ask for files or folders.
local line found=1
local -a described
for line in "${(@f)$(${(Q)words[1]} __complete "${(@Q)words[2,CURRENT]}" 2>/dev/null)}"; do
  case $line in
    :files) compset -P 1 '--*='; _files && found=0 ;;
    :folders) compset -P 1 '--*='; _files -/ && found=0 ;;
    ?*) described+=("${${line//:/\\:}/$'\t'/:}") ;;
  esac
done
_describe epipipe described && found=0
return found
