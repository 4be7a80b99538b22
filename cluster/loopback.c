/* For LD_PRELOAD. Grid Engine's daemons listen on every address, and have no setting for that. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netinet/in.h>

int bind(int socket, __CONST_SOCKADDR_ARG given, socklen_t length)
{
    int (*usual)(int, const struct sockaddr *, socklen_t) = dlsym(RTLD_NEXT, "bind");
    if (given.__sockaddr__->sa_family != AF_INET)
        return usual(socket, given.__sockaddr__, length);
    struct sockaddr_in address = *given.__sockaddr_in__;
    if (address.sin_addr.s_addr == htonl(INADDR_ANY))
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return usual(socket, (const struct sockaddr *)&address, length);
}
